# One path, when a reset keeps the collision count
command: trajectory
parameters:
  r: 0.3
  alpha: 1
  sigma0: +1
  threshold: fixed
  mu: 3
  local_time: keep
simulation:
  seed: 10460  # gives four reversals, one reset and three bounces
