# line 2|decimal commas
r: 0,5, 1,5
