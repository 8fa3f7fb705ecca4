"""Where each quantity lies in the solver's arrays. These are (nz, count, pitch), so that one row's data are together.

An SH run uses the first part of each list.
"""

import numpy as np

from wavesim.solvers.staggered.grid import SXX, SXZ, SZZ, VX, VZ

# After the fields come these memory variables for each solid, then that of dilatation, then those of the coupling.
R_XX, R_XZ, R_ZZ = range(3)
DVX_DX, DSXX_DX, DVZ_DX, DSXZ_DX = range(4)
DVX_DZ, DSXZ_DZ, DVZ_DZ, DSZZ_DZ = range(4)
# For each derivative: its field, and 1 if it lies half a cell on from that field or 0 if half a cell back.
X_JOBS = np.array([(VX, 0), (SXX, 1), (VZ, 1), (SXZ, 0)])
Z_JOBS = np.array([(VX, 1), (SXZ, 0), (VZ, 0), (SZZ, 1)])
# The derivative that a source on each field joins: a force that of a stress, and a strain rate that of a velocity.
SOURCE_TARGETS = {VX: DSXZ_DZ, SXZ: DVX_DZ, VZ: DSZZ_DZ, SZZ: DVZ_DZ}

# The properties, in the order of tables.Physics.
BX, BZ = range(2)
C11, C55, C13, C33 = range(4)
D11, D55, NORMAL_RATE, SHEAR_RATE, D13, D33 = range(6)

LINES = 8  # complex lines in a block of transforms: one cache line of columns in single precision
ROWS = 2 * LINES
