"""Plane waves and Kennett's recursion as compiled vector code, for deep stacks and for whole gathers.

media       the constants of each layer, as a table that the kernels read
matrices    2 x 2 algebra
layers      the waves of a layer, and one step of the recursion
stack       those steps through many layers, for plane-wave coefficients

The equations and the notation are those of `analytic.plane_waves` and `analytic.kennett`, which are their numpy twins.
"""
