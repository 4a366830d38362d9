"""Turns what people type into checked, plain data: numbers, axes, specs and tables."""
