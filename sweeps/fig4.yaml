# Contours of the mean time over both rates
parameters:
  r: lin:0.02:2:199
  alpha: lin:0.05:10:200
  mu: 1
  sigma0: [+1, -1]
plot: {kind: contour, x: r, y: alpha}
