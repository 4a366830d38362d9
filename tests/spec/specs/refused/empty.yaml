# is empty

