# line 2|log axis|positive
r: log:0:1:5
