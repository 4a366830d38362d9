# line 2|upgrade
format: 2
novelty: 1
