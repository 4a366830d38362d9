# line 2|space after the colon
r:0.5
