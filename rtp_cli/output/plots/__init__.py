"""Plots. These modules import Matplotlib, so they are loaded only once a plot is wanted."""
