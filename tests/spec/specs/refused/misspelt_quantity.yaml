# line 2|did you mean 'mfpt'
quantities: [mftp]
