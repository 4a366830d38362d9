# One path that rests after each reset
command: trajectory
parameters: {r: 0.5, threshold: fixed, mu: 1, refractory: 1}
simulation: {seed: 43}
