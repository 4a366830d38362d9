# line 3|duplicate
alpha: 1
α: 2
