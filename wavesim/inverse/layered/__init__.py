"""Fitting flat layers to recorded waveforms, by the reflectivity method. Start with `fit.py`.

fit           the public function, and the checks on its arguments
unknowns      names, ranges and priors, and the model that a set of values gives
acquisition   the data's sources and receivers in the model, and their impulse response
misfit        the chi-squared in one band with the wavelet eliminated, and its derivatives
search        bands that widen, scans of the ranges, and scipy's trust-region descents
solution      the final weights, wavelet length and minima
intervals     sandwich and profile-likelihood intervals
adequacy      the tests for coherent energy in the residual
report        the warnings, wavelets and predicted gathers of the `result`
"""
