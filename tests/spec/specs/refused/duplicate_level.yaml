# duplicate key 'r'
r: 1
parameters: {r: 2}
