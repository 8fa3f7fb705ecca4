"""Pictures of models, gathers, snapshots, coefficients, tau-p panels and inversions, drawn with matplotlib.

Start with gathers.py or models.py, on which most of the others build. figures.py creates and saves figures, gain.py
scales a gather's amplitudes, and labels.py places names on a model. Every other module draws one kind of result.
"""
