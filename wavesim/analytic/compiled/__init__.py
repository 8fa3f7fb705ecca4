"""Plane waves and Kennett's recursion as compiled vector code, for deep stacks and for whole gathers.

media       the constants of each layer, as a table that the kernels read
matrices    2 x 2 algebra
layers      the waves of a layer, and one step of the recursion
stack       those steps through many layers, for plane-wave coefficients
descent     the recursion from the top down, for the response of a stack cut off under each layer

Start with `layers.py`. `analytic.plane_waves` and `analytic.kennett` have the equations, and the same steps in numpy.
"""
