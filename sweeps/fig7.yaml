# That extra time against the mean threshold
parameters:
  r: 1
  alpha: [0.5, 1, 2]
  mu: lin:0:3:151
  threshold: poisson
  sigma0: [+1, -1]
quantities: [delta]
plot: {color: alpha, dash: sigma0, ylim: [0, 30]}
