# line 2|r has an empty value
r:
