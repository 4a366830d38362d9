"""The process itself, event by event. It uses no formula of `theory`, so it can check them."""
