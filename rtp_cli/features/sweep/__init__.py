"""The commands that give exact quantities over a grid of points."""
