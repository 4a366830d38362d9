# line 4|disagree
threshold: table
pmf: [0.5, 0.5]
mu: 1
