"""The first stage: the grid's spacing and extent, and warnings for what it will not get right."""
