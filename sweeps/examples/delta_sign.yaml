# Clearing the count speeds absorption up if the threshold varies more than a geometric one
parameters:
  threshold: negbin
  shape: log:0.05:20:121
  mu: [0.5, 1, 1.5]
quantities: [delta]
plot: {xlabel: shape $k$}
