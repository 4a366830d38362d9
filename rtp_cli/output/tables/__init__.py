"""Tables as text, in each format and shape."""
