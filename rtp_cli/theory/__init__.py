"""Exact results, in pure NumPy. Nothing here reads or writes a file."""
