# The best reset rate leaps between two minima as the reversal rate varies
over: r
parameters:
  alpha: lin:0.1:0.3:201
  sigma0: -1
  mu: 6
  local_time: reset
