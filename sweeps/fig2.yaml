# One path, when a reset clears the collision count
command: trajectory
parameters:
  r: 0.3
  alpha: 1
  sigma0: +1
  threshold: fixed
  mu: 3
  local_time: reset
simulation:
  seed: 10460  # gives the path of Figure 1, whose first two bounces the reset now erases
