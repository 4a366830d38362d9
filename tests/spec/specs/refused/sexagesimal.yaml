# line 2|1:10:2|lin:FIRST:LAST:POINTS
r: 1:10:2
