# line 2|tag|remove
r: !!python/object/apply:builtins.abs [1]
