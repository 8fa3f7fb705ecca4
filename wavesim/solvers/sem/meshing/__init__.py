"""Automatic meshing: where the spectral elements go.

Start with `mesher.py`. It takes the element sizes from `sizes.py` and `thin_zones.py`, the lines that the rows follow
from `lines.py`, and the element edges from `columns.py`. `accuracy_warnings.py` checks the finished mesh.
"""
