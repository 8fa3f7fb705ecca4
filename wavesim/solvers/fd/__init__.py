"""Staggered finite differences with leapfrog steps."""
