"""A run on a staggered grid: its planning, its sampled model, its absorbing strips and its points."""
