# line 2|put commas between values
r: [0.5 1 2]
