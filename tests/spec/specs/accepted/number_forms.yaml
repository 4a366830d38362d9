r: [1e-3, .5, 010]
alpha: "1/3"
sigma0: [+1, −1]
kappa0: .inf
local_time: reset
