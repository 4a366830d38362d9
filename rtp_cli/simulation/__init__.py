"""Event-by-event simulation, kept independent of `theory` in order to test it."""
