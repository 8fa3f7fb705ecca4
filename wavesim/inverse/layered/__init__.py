"""Fitting flat layers to recorded waveforms, by the reflectivity method. Start with `fit.py`.

fit              the public function, and the checks on its arguments
names, unknowns  the user's names, ranges and priors; the model that a set of values gives
acquisition      the data's sources and receivers in the model, and their impulse response
misfit           the chi-squared in one band with the wavelet eliminated, and its derivatives
descent, minima  scipy's trust-region method; samples and scans of the ranges for other minima
search           bands that widen, and then the final weights and wavelet
intervals        sandwich and profile-likelihood intervals, and the rivals
adequacy         the tests for coherent energy in the residual, and the warnings
report, result   the wavelets and the predicted gathers; the classes that `fit` returns
"""
