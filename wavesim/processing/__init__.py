"""The processing of gathers, whether simulated or recorded. Start with `sorting.py`, or with `taup.py` for amplitudes.

sorting         common-midpoint (CMP), common-offset and common-receiver order, and the stack
moveout         normal moveout (NMO), and the conversion from offset to angle of incidence
dispersion      the dispersion image of surface waves
taup            the tau-p transform (slant stack), for line and point sources
measurement     reflection coefficients measured from a gather, in three steps:
  spread          prepares the traces and slant-stacks them
  events          separates the reflected waves in the tau-p panels
  top_layer       predicts what a perfect reflector would give
angle_gathers/  synthetic angle gathers of a flat model
"""
