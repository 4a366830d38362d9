"""From a spec to a plan: which setting wins, the grids, and their limits."""
