"""Inverts Laplace transforms. It knows of delays and singularities, and no physics."""
