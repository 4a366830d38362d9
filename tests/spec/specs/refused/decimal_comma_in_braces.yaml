# line 2|decimal comma
parameters: {r: 0,5}
