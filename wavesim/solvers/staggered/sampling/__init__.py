"""The second stage: putting layers or a gridded model on the grid, so that interfaces reflect as they should."""
