"""A folder for each feature, with its commands, planner and result. None imports another."""
