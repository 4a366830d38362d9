# Resets steer the particle to one of two exits, even against a drift
parameters:
  r: log:0.01:100:161
  alpha: 5
  sigma0: random
  mu: 0
  x0: 0.7
  far_wall: 2
  far_capture: 1
  drift: [0, 0.1, 0.2, 0.4]
  exit: near
quantities: [exit_chance]
