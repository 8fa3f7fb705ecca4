"""Inversion: estimating rock properties from seismic data.

layered/       any numbers of a flat model, from recorded waveforms. Start with `fit.py`.
source_rock/   a source rock's thickness and kerogen content, from its reflection coefficients. Start with `invert.py`.
well_tie/      the wavelet, shift and phase that match a well's synthetic to seismic data. Start with `tie.py`.

What any fit of waveforms needs lies beside them:

records        the live traces of some gathers, by shot and component
windows        the time windows and the band, and the traces sampled in them
weighting      the noise, estimated from a residual, and the weights that whiten it
wavelets       the source wavelet, by linear least squares
"""
