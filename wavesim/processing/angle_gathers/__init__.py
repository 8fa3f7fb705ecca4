"""Synthetic angle gathers in two-way time, for well ties and AVO. Start with `synthetic.py`.

synthetic    the public function, which checks the arguments and calls the rest
reflectors   a flat model's interfaces: their two-way times, and the slownesses of the P wave at them
primaries    each interface's own reflection coefficient, for the convolutional model
full         the whole plane-wave response, with multiples and losses, moved to the same axes
traces       the convolution of either response with a wavelet
result       the gather, its AVO intercept and gradient, and the time-depth table
"""
