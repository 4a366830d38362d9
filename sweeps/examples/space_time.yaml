# Where the surviving particles are, over space and time
parameters:
  r: 0.5
  x0: 1
  sigma0: random
  x: lin:0:3:201
  t: lin:0:3:201
quantities: [density]
plot: {kind: contour, x: x, y: t, levels: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]}
