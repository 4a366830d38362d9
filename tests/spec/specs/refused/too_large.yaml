# line 2|range of a double
mu: 1e999
