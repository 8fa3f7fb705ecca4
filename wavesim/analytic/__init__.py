"""Exact and closed-form answers for flat layers and unbounded media. Start with `plane_waves.py`, then `kennett.py`.

plane_waves      the Christoffel equation: vertical slownesses and polarisations
body_waves       phase velocity, group velocity and Q against direction
kennett          the Zoeppritz equations for one interface, and Kennett's recursion for many
layer_stack      that recursion between two half-spaces or under a free surface, with the scattered energy
reflection       the exact reflection and transmission coefficients of a model
varied_layer     the same coefficients for many trials of one layer, as an inversion needs
approximations   the choice among the formulae of the next three modules
avo              Aki-Richards, Shuey and Rueger
thin_layer       propagator (Thomson-Haskell) matrices, and thin-layer AVO
q_contrast       reflection from a contrast in Q
greens           Green's functions of a line or a point source
matrices         algebra on batches of 2 x 2 matrices
checks           checks on the public functions' arguments
compiled/        plane waves and Kennett's recursion as numba kernels
"""
