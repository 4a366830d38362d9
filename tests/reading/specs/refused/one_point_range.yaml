# line 2|both ends
r: lin:1:2:1
