# Contours of the extra time taken when a reset clears the count
parameters:
  r: lin:0.02:2:199
  alpha: lin:0.05:10:200
  mu: 1
  threshold: poisson
  sigma0: [+1, -1]
quantities: [delta]
plot: {kind: contour, x: r, y: alpha}
