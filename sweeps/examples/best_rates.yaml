# Both best rates fall as 1/x0
over: [r, alpha]
parameters:
  x0: log:0.1:10:41
  mu: [0, 1, 5]
