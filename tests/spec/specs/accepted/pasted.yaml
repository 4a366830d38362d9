r: [0.001, ０．５, 10]
alpha: 1/3
sigma0: [1, –1]
kappa0: inf
local_time: reset
