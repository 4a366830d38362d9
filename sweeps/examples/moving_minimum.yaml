# The minimum of the mean time moves toward the origin as the start moves from the wall
parameters:
  r: lin:0.01:1.2:120
  alpha: lin:0.05:7:140
  x0: [0.25, 0.5, 1, 2]
plot: {kind: contour, x: r, y: alpha}
