# Under resetting, at a wall that never absorbs, the position settles down
parameters:
  r: [0.2, 1, 3]
  mu: inf
  sigma0: random
  x0: 1
  x: lin:0:4:401
  t: inf
quantities: [density]
