"""Tables as other programs write them, turned into a header and rows of text."""
