# brackets
r: [1, 2
