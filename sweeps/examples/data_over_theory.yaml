# A table of points with error bars, over the theory
parameters:
  r: log:0.03:3:200
  mu: [0, 2]
plot:
  data: {file: mean_times.csv, y: sim_mfpt, error: sim_sem, label: 150 simulated particles}
  labels: {r: reset rate $r$, mfpt: mean time $\tau$}
