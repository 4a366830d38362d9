"""From what people type to checked plain data: numbers, axes, specs and point tables."""
