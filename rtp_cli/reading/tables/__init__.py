"""Turns tables, as other programs write them, into a header and rows of text."""
