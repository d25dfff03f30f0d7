"""ZX diagrams of whole circuits, to look at and to hand to PyZX."""
