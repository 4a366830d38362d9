"""From a spec to a plan of grids, and the evaluation of those grids, here or in workers."""
