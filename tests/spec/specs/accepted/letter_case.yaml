Parameters:
  R: [1E-3, "0.5", 10.]
  ALPHA: 1/3
  Sigma0: [1, -1]
  Kappa_0: Inf
  Local-Time: RESET
Quantities: [MFPT]
