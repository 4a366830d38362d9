"""From a checked spec to columns of results."""
