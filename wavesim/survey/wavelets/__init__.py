"""Source wavelets."""
