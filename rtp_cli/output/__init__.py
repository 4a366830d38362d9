"""Tables, plots and safe file writing. It knows no physics."""
