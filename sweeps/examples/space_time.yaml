# Where the surviving particles are, over space and time
parameters:
  r: 0.5
  x0: 1
  sigma0: random
  x: lin:0:3:201
  t: lin:0:3:201
quantities: [density]
plot: {kind: heatmap, x: x, y: t}
