# line 3|spaces, not tabs
parameters:
	r: 1
