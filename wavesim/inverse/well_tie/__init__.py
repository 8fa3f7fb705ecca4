"""Tying a well to seismic data: the wavelet, the time shift and the phase that match its synthetic to the traces.

Start with `tie.py`, which checks the arguments and chooses the traces. `convolution.py` turns any wavelet into a
synthetic in the window, `alignment.py` finds the shift and the phase and tests whether the match is chance, and
`extraction.py` estimates the whole wavelet and chooses its length. `result.py` has what is returned.
"""
