"""Velocity-stress finite differences on a staggered grid, with leapfrog time steps: `method = "fd"`.

Start with `kernels.py`, whose docstring has the discrete equations.

scheme          the choices for one run: stencils, boundary closures and the CFL limit
stepper         the coefficients of a step, with the trapezoid rule for the memory variables, and the time loop's state
kernels         the discrete equations, compiled
injection       the source, as the kernels read it
tiling          the order in which cells and steps are taken, for the cache and for threads
active_region   the cells that can be skipped at a given time

tests/solvers/twins.py has the same step in plain numpy.
"""
