# Resets help a particle to reach the wall before it dies, but only if it lives long
parameters:
  r: log:0.001:10:121
  alpha: 5
  sigma0: random
  mu: 0
  x0: 1
  mortality: [0.003, 0.03, 0.1, 0.3]
  exit: near
quantities: [exit_chance]
plot: {ylabel: chance of reaching the wall}
