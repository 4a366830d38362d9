# line 2|disagree|only one
mu: 1
kappa0: 2
