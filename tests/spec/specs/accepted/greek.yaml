r: [0.001, 0.5, 10]
α: 1/3
σ0: [1, -1]
κ0: inf
local_time: reset
