"""The staggered velocity-stress grid that the finite-difference and pseudospectral solvers share.

Start with `grid.py`, which shows where each field lies, and then `solver.py`, which runs the stages in order.
docs/theory.md gives the equations.

design/                           chooses the grid's spacing and extent
sampling/, interface_filter       average the rock onto the grid, which gives a `sampled_model`
scheme, optimised_stencils, cfl   what a method must provide, its stencil weights, and the limit on its time step
absorbing                         the absorbing layers
boundaries, closure, fluid_solid  the free surface and the sea floor
points, readings                  sources and receivers between the nodes
surroundings, contact_dips        the layers round each of those, and their dip
propagator, snapshots             the time loop and its output
"""
