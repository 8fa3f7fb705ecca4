"""The rock of layers or of a grid, as the mesher and the nodes see it."""
