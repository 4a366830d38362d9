# line 2|'yes'
mu: yes
