# line 3|alpah|did you mean 'alpha'
parameters:
  alpah: 1
