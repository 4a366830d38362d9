# line 2|needs shape
threshold: negbin
