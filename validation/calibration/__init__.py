"""The fits behind `python -m validation.calibrate`: each measures seeded models and fits a group of constants.

- Staggered grids: staggered.py (row spacing and rounding).
- Spectral elements: mesh.py (element sizes) and element_sponge.py (the absorbing layers' profile).
- Both: contacts.py (points near dipping contacts), sponges.py (absorbing layers) and leaks.py (nodal components).
- Run times: costs.py.

Start with fitting.py, the quantile regression for the error laws, and then staggered.py.
"""
