"""Finds the roots and the minima of many functions of one number at once. It knows no physics."""
