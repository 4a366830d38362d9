"""Plots. Matplotlib is imported only once a plot is drawn."""
