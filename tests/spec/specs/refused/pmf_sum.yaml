# line 3|sums to 0.9
threshold: table
pmf: [0.5, 0.4]
