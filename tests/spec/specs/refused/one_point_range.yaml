# line 2|use 2 or more
r: lin:1:2:1
