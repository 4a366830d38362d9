# line 2|did you mean 'yscale'
plot: {ysacle: log}
