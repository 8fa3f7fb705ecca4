"""Corrections that are applied round a solver."""
