"""Synthetic angle gathers in two-way time, for well ties and AVO.

entry        `synthetic`, which checks the arguments and joins the rest
reflectors   a flat model's interfaces: their times, and the slownesses of the P wave at them
primaries    each interface's own coefficient, for convolution
full         the whole plane-wave response, moved to the same axes
traces       from either response and a wavelet to traces
result       the gather, its intercept and gradient, and the time-depth table
"""
