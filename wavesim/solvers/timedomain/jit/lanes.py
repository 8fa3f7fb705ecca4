"""The width of a vector. It stands apart so that a grid can be laid out without importing numba."""

LANES = 16  # columns that are stored and computed together; nx is a multiple of it
