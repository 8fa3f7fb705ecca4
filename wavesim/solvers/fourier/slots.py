"""Where each quantity lies in the solver's arrays. These are (nz, count, pitch), so that one row's data are together.

An SH run uses the first part of each list. The kernels hold these numbers as constants, so after changing one,
delete numba's cache in __pycache__.
"""

import numpy as np

# The fields, in the order of layout.STAGGER. Memory variables follow them.
VX, SXX, SXZ, VZ, SZZ = range(5)
R_XX, R_XZ, R_ZZ, R_BULK = range(4)
DVX_DX, DSXX_DX, DVZ_DX, DSXZ_DX = range(4)
DVX_DZ, DSXZ_DZ, DVZ_DZ, DSZZ_DZ = range(4)
# For each derivative: its field, and 1 if it lies half a cell on from that field or 0 if half a cell back.
X_JOBS = np.array([(VX, 0), (SXX, 1), (VZ, 1), (SXZ, 0)])
Z_JOBS = np.array([(VX, 1), (SXZ, 0), (VZ, 0), (SZZ, 1)])
# The derivative that a source on each field joins: a force that of a stress, and a strain rate that of a velocity.
SOURCE_TARGETS = {VX: DSXZ_DZ, SXZ: DVX_DZ, VZ: DSZZ_DZ, SZZ: DVZ_DZ}

ELASTIC = ("bx", "c11", "c55", "bz", "c13", "c33")
BX, C11, C55, BZ, C13, C33 = range(6)
LOSS = ("d11", "d55", "normal_rate", "shear_rate", "d13", "d33", "bulk", "bulk_rate")
D11, D55, NORMAL_RATE, SHEAR_RATE, D13, D33, BULK, BULK_RATE = range(8)
COUPLING = ("c15", "c35")

LINES = 8  # complex lines in a block of transforms: one cache line of columns in single precision
ROWS = 2 * LINES
