# One path in a channel
command: trajectory
parameters: {r: 0.2, alpha: 0.5, threshold: fixed, mu: 2, far_wall: 1.2}
simulation: {seed: 4}
