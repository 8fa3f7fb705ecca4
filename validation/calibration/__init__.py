"""The parts of `validation/calibrate.py`: each measures some seeded models, and fits one group of constants."""
