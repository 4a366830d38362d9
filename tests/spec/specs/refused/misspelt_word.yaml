# line 2|poison|did you mean 'poisson'
threshold: poison
