"""The staggered velocity-stress grid that the finite-difference and pseudospectral solvers share.

`design` chooses the grid and `sampling` puts the rock on it. Beside them are the CFL condition, the absorbing layers,
the free surface and the sea floor, and the sources and receivers. docs/theory.md gives the equations in order.
"""
