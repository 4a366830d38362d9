# line 2|thousands
r: 1,000,000
