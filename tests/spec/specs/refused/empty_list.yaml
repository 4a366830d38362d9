# line 2|empty list
r: []
