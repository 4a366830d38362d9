# The mean time against the reversal rate, for several mean thresholds
parameters:
  r: 0.1
  alpha: lin:0:10:1001
  mu: [0, 1, 2, 5]
plot: {color: mu, dash: mu}
panels:
  - parameters: {sigma0: +1}
    plot: {ylim: [0, 60]}
  - parameters: {sigma0: -1}
    plot: {ylim: [0, 60]}
