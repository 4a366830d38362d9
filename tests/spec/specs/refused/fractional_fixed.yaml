# line 3|1.5|whole number
threshold: fixed
mu: [1, 1.5]
