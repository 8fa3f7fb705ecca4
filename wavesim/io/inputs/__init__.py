"""Readers of the files that a user supplies to describe a model and a run.

Start with run_file.py, which reads the TOML files and applies overrides.py to them. It passes each file that they name
to a reader: layer_table.py, log_file.py, grid_file.py, horizon_file.py or wavelet_file.py. These also return notes on
what they assumed (notes.py). A well may also have a deviation_file.py and a checkshot_file.py.
coefficient_file.py reads the data for an inversion.
"""
