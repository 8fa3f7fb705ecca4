"""Spectral elements on a mesh that follows the ground and the sea floor.

Rock carries the particle velocity u, and a fluid a potential whose gradient over density is that velocity and whose
rate is minus the pressure. Each obeys a wave equation of second order, whose weak form makes a free surface a boundary
at which nothing is done.
"""
