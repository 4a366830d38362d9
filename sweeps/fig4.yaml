# Contours of the mean time over both rates
parameters:
  r: lin:0.02:2:199
  mu: 1
cases:
  - {sigma0: +1, alpha: "lin:0.05:10:200"}  # the mean is infinite at alpha = 0
  - {sigma0: -1, alpha: "lin:0:10:201"}     # and here it is least there
plot: {kind: contour, x: r, y: alpha}
