"""Source wavelets and their spectra. Start with `shapes.py`.

shapes           the wavelets that a user can choose
phase_rotation   the Hilbert transform, which rotates a wavelet's phase
pulse            the sampled, anti-alias filtered wavelet that the solvers use, and its bandwidth
spectra          the damped Fourier transform, and traces from a frequency response
sinc             band-limited interpolation
"""
