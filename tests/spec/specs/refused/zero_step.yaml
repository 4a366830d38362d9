# line 2|positive step
r: {start: 0, stop: 1, step: 0}
