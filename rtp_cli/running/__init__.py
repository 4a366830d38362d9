"""From a plan to a result, on one kind of executor."""
