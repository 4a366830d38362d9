"""From a plan to a result: exact values, simulations, paths and fits."""
