"""`rtp solve` and `rtp optimize`: the roots of an equation, and the minimum of a formula."""
