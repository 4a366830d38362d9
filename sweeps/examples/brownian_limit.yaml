# The approach to Brownian motion, in scaled units
variables:
  D: 1
  rho: log:0.01:30:200
parameters:
  alpha: [10, 100, 10000]
  v: sqrt(2*D*alpha)
  r: rho*D/x0^2
  mu: 0
quantities:
  - scaled = mfpt*D/x0^2
  - brownian = (exp(sqrt(rho)) - 1)/rho
plot:
  x: rho
  y: [scaled, brownian]
  xlabel: $r x_0^2/D$
  labels: {scaled: run and tumble, brownian: Brownian}
  ylabel: $\tau D/x_0^2$
