# line 2|r cannot be '.nan'
r: .nan
