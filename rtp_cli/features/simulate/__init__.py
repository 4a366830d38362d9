"""`rtp simulate` and `rtp trajectory`, and simulated points on the curves of a sweep."""
