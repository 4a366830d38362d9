# line 2|under simulation
seed: 1
