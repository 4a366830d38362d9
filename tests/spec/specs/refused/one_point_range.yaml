# line 2|lin:1:2:2
r: lin:1:2:1
