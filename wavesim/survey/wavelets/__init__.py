"""Source wavelets and their spectra. Start with `shapes.py`.

shapes           the wavelets that a user can choose
phase_rotation   the Hilbert transform, which rotates a wavelet's phase
signature        from an air gun's pressure signature to a moment rate
pulse            the sampled, anti-alias filtered wavelet that the solvers use, and its bandwidth
spectra          the damped Fourier transform, and traces from a frequency response
sinc             band-limited interpolation
"""
