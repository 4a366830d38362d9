"""Power series, the inversion of Laplace transforms, roots and minima. It knows no physics."""
