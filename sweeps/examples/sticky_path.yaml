# One path at a sticky wall
command: trajectory
parameters: {r: 0.3, threshold: fixed, mu: 2, dwell: 1}
simulation: {seed: 328}
