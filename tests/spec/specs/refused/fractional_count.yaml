# line 4|whole number
quantities: local_time_pmf
t: 1
ell: lin:0:1:3
