"""Inversion: estimating rock properties from seismic data.

source_rock/   a source rock's thickness and kerogen content, from its reflection coefficients. Start with `invert.py`.
"""
