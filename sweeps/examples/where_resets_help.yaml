# The length of channel above which rare resets shorten the mean time
solve: cv = 1
over: far_wall
parameters:
  r: 0
  sigma0: 0
  local_time: reset
  mu: [0, 1, 3]
  alpha: log:0.1:100:100
plot:
  ylabel: far wall $X$
  notes:
    - {x: 10, y: 10, text: rare resets help}
    - {x: 0.36, y: 0.98, text: rare resets hurt}
