"""From measured times to parameters: the likelihood, its search and its intervals."""
