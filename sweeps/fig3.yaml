# The mean time against the reset rate and against the reversal rate
parameters:
  mu: 1
  threshold: poisson
  sigma0: [+1, -1]
  local_time: [keep, reset]
plot: {color: sigma0, dash: local_time}
panels:
  - parameters: {r: "lin:0.002:3:1500", alpha: 1}
    plot: {xlim: [0, 3], ylim: [0, 40]}
  - parameters: {r: 0.2, alpha: "lin:0:10:1001"}
    plot: {ylim: [0, 30]}
