"""`rtp fit`: from measured times to parameters, with their intervals."""
