# *a
r: &a [*a]
