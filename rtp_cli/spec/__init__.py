"""What the user asks for: options, YAML, axes, formulas and points files, as checked data."""
