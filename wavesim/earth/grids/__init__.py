"""Models whose properties are given on a regular grid.

Start with grid.py, the public `Grid` and its checks. gridded_model.py is the view that the solvers read, and
boundaries.py handles the sea floor and the ground surface, which seldom follow the cells' edges.
"""
