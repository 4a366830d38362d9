# line 2|negative step
r: {start: 1, stop: 0, step: 0.1}
