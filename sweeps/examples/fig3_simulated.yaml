# Figure 3 with simulated points on its curves
parameters:
  mu: 1
  threshold: poisson
  sigma0: [+1, -1]
  local_time: [keep, reset]
plot: {color: sigma0, dash: local_time}
simulation: {n: 20000, seed: 1, pick: 10}
panels:
  - parameters: {r: "lin:0.002:3:1500", alpha: 1}
    plot: {xlim: [0, 3], ylim: [0, 45]}
  - parameters: {r: 0.2, alpha: "lin:0:10:1001"}
    plot: {ylim: [0, 30]}
