"""Exact answers: plane waves, reflection coefficients and Green's functions."""
