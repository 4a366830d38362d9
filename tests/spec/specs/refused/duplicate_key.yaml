# line 4|duplicate key 'r'|'2'|'1'|keep one
r: 1
mu: 1
r: 2
