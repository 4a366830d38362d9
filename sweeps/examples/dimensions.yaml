# Runs in one, two and three dimensions toward a flat wall
parameters:
  dimension: [1, 2, 3]
  sigma0: random
  mu: 0
simulation: {estimate: all, n: 10000, seed: 1}
panels:
  - title: with resets
    parameters: {r: "log:0.05:3:120"}
    quantities: [mfpt]
  - title: from the wall, with no resets
    parameters: {r: 0, x0: 0, t: "log:0.1:100:120"}
    quantities: [survival]
