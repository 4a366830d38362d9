# A rest after each reset raises the mean time, and lowers the best reset rate
parameters:
  r: log:0.005:3:200
  refractory: [0, 2, 10, 50]
plot: {mark: true}
