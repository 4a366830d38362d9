# A plot for a talk
title: Resetting helps, up to a point
parameters:
  r: log:0.01:5:200
cases:
  - {label: absorbs at once, mu: 0}
  - {label: one bounce on average, mu: 1}
  - {label: five bounces on average, mu: 5}
plot:
  style: slides
  size: [10, 5.6]
  legend: inside
  labels: {r: reset rate, mfpt: mean capture time}
