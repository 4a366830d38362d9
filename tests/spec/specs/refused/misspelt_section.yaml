# line 2|did you mean 'parameters'
paramters: &p {r: 2}
cases: [*p]
