"""The index (slot) of each quantity in the pseudospectral solver's arrays.

The arrays are (nz, slots, pitch), so that one row's data are together. The pitch is nx plus any padding. An SH run uses
the first part of each list. The fields' slots are in staggered/grid.py. Those of the properties, and of the memory
variables that follow the fields, are in staggered/sampled_model.py.
"""

import numpy as np

from wavesim.solvers.staggered.grid import SXX, SXZ, SZZ, VX, VZ

WHOLE, HALF = range(2)  # along an axis: on the nodes, or half a cell on from them
ALONG_X, ALONG_Z = range(2)
LOW_SIDE, HIGH_SIDE = range(2)  # of an axis: left or top, and right or bottom

DVX_DX, DSXX_DX, DVZ_DX, DSXZ_DX = range(4)
DVX_DZ, DSXZ_DZ, DVZ_DZ, DSZZ_DZ = range(4)
PSV_JOBS, SH_JOBS = 4, 2
# A job is one of those derivatives: its field, and where the result lies. HALF is half a cell on from that field, and
# WHOLE half a cell back.
FIELD, SHIFT = range(2)
X_JOBS = np.array([(VX, WHOLE), (SXX, HALF), (VZ, HALF), (SXZ, WHOLE)])
Z_JOBS = np.array([(VX, HALF), (SXZ, WHOLE), (VZ, WHOLE), (SZZ, HALF)])
# The derivative to which a source on each field is added: a stress's for a force, and a velocity's for a strain rate.
SOURCE_TARGETS = {VX: DSXZ_DZ, SXZ: DVX_DZ, VZ: DSZZ_DZ, SZZ: DVZ_DZ, SXX: DVX_DX}

KEPT_STRESS, KEPT_STRAIN = range(2)  # the terms that normal and shear nodes exchange in TTI rock
NORMAL_FIRST, NORMAL_END, SHEAR_FIRST, SHEAR_END = range(4)  # the ranges of columns in that exchange

EXECUTE, FORWARD, BACKWARD = range(3)  # of an fftw.LinePlan
SAMPLES, SPECTRA = range(2)  # the halves of a thread's scratch space for transforms
LINES = 8  # complex lines in a block of transforms: one cache line of columns in single precision
ROWS = 2 * LINES
