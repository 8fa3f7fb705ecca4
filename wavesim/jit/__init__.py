"""Compiling kernels with numba: their options, their cache, their threads and vector instructions."""
