# How many times the particle has hit a reflecting wall
parameters:
  r: 0.05
  t: [3, 15, 100]
  ell: {start: 0, stop: 20, step: 1}
  local_time: [keep, reset]
quantities: [local_time_pmf]
plot: {color: t, panel: local_time, ylim: [-0.02, 0.7]}
