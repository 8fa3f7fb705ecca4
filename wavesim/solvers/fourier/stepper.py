"""The wavefield and its classical fourth-order Runge-Kutta step."""

import numpy as np

from wavesim.arrays import Array, FloatArray
from wavesim.solvers.fourier import kernels
from wavesim.solvers.fourier.derivatives import X_JOBS, Z_JOBS, Derivatives
from wavesim.solvers.fourier.fftw import aligned_zeros
from wavesim.solvers.grid.contacts import Slip
from wavesim.solvers.grid.layout import Grid
from wavesim.solvers.grid.points import Stencils
from wavesim.solvers.grid.sampling import SampledModel
from wavesim.solvers.grid.strips import REACH, Strips

# For a linear system the classical step is u + L(u + L(u + L(u + Lu/4)/3)/2), which needs one spare copy of the
# fields. These rows mix the source at the start, middle and end of the step so that its terms are classical too.
_FRACTIONS = (1 / 4, 1 / 3, 1 / 2, 1)
STAGE_SOURCE_WEIGHTS = np.array([[1, 0, 0], [1 / 2, 1 / 2, 0], [1 / 3, 2 / 3, 0], [1 / 6, 4 / 6, 1 / 6]])
_SPARE = 16  # values before and after the fields, for the strips' stencil to overrun


def bytes_per_cell(sh: bool, lossy: bool, flat: bool, itemsize: int) -> int:
    fields, derivatives, model = (3 + 2 * lossy, 4, 4 + 4 * lossy) if sh else (5 + 4 * lossy, 8, 8 + 8 * lossy)
    return itemsize * (2 * fields + derivatives + (0 if flat else model))


class Coefficients:
    """A sampled model packed for the kernels."""

    def __init__(self, model: SampledModel, grid: Grid) -> None:
        self.density, self.speed, self.dtype = model.density, model.speed, model["bx"].dtype
        self.contacts = model.contacts
        differs = np.zeros(grid.z.size - 1, bool)
        for values in model.arrays.values():
            differs |= (values[1:] != values[:-1]).any(axis=1)
        self.row_of = np.concatenate([[0], np.cumsum(differs)])
        rows = np.flatnonzero(np.append(True, differs))

        def pack(names: tuple[str, ...]) -> Array:
            present = [name for name in names if name in model]
            packed = aligned_zeros((len(rows), len(present), grid.x.size), self.dtype)
            for index, name in enumerate(present):
                packed[:, index] = model[name][rows]
            return packed

        self.elastic, self.loss, self.coupling = pack(kernels.ELASTIC), pack(kernels.LOSS), pack(kernels.COUPLING)
        coupled = self.coupling.any(axis=1)
        ends = np.array([coupled.argmax(axis=1), grid.x.size - coupled[:, ::-1].argmax(axis=1)]).T
        self.spans = (ends * coupled.any(axis=1)[:, None])[self.row_of]
        self.x_impedance, self.z_impedance = _strip_impedances(model, grid)


def _strip_impedances(model: SampledModel, grid: Grid) -> tuple[FloatArray, FloatArray]:
    """(2, nz) and (2, nx): the least impedance across each strip, so that no node is damped faster than it rings."""
    buoyancy = np.maximum(model["bx"], model["bz"]) if "bz" in model else model["bx"]
    stiffness = np.maximum(model["c11"], model["c33" if "c33" in model else "c55"])
    impedance = np.broadcast_to(np.sqrt(stiffness / buoyancy), (grid.z.size, grid.x.size))
    (left, right), (top, bottom) = grid.x.strips, grid.z.strips
    sides = [impedance[:, :left].min(axis=1), impedance[:, -right:].min(axis=1)]
    return np.array(sides), np.array([impedance[:top].min(axis=0), impedance[-bottom:].min(axis=0)])


class Stepper:
    """Fields at rest, advanced by `step`. Stresses are held over density times speed, so that all are of one size."""

    def __init__(self, model: Coefficients, grid: Grid, dt: float, source: Stencils, threads: int) -> None:
        nx, nz, dtype = grid.x.size, grid.z.size, model.dtype
        psv = model.elastic.shape[1] > kernels.BZ
        count = (5 if psv else 3) + model.loss.shape[1] // 2
        pitch = nx + 16 * (nx % 32 == 0)  # An odd number of cache lines spreads a column over the whole cache.
        line = aligned_zeros((nz * count * pitch + 2 * _SPARE,), dtype)
        self._work = line[_SPARE:-_SPARE].reshape(nz, count, pitch)
        self.fields = aligned_zeros(self._work.shape, dtype)
        self._derivatives = aligned_zeros((nz, 8 if psv else 4, pitch), dtype)
        scales = model.speed * dt / grid.x.spacing, model.speed * dt / grid.z.spacing
        self._differentiate = Derivatives(self._work, self._derivatives, nx, scales, threads)
        self._fractions = [dtype.type(fraction) for fraction in _FRACTIONS]
        self._model = (dtype.type(dt), model.elastic, model.loss, model.coupling, model.row_of, model.spans, np.zeros(nx, dtype))
        self._source = (kernels.SOURCE_TARGETS[source.field], *in_precision(source, dtype)[1:])

        slips = [Slip.at(contact, nz) for contact in model.contacts]
        self._slips = [(each.shear_rows, each.vx_rows, (each.added * scales[1]).astype(dtype)) for each in slips]

        across, down, jobs = Strips.along(grid.x), Strips.along(grid.z), self._derivatives.shape[1] // 2
        profiles = across.shrink, down.shrink, across.viscosity, down.viscosity
        impedances = model.x_impedance * scales[0], model.z_impedance * scales[1]
        widths = np.array([*grid.x.strips, *grid.z.strips]) + REACH
        self._strips = (
            line[_SPARE - REACH :],
            self._derivatives,
            X_JOBS[:jobs].copy(),
            Z_JOBS[:jobs].copy(),
            *(values.astype(dtype) for values in (*profiles, *impedances)),
            widths,
        )

    def step(self, source: FloatArray | None = None) -> None:
        """Advance by one step. `source` is (stages, probes), per step."""
        for stage, fraction in enumerate(self._fractions):
            self._differentiate()
            for slip in self._slips:
                kernels.slip(self._work, self._derivatives, *slip)
            kernels.absorb(self._work, *self._strips)
            if source is not None:
                kernels.inject(self._derivatives, *self._source, source[stage])
            kernels.advance(self._work, self.fields, fraction, stage == 3, self._derivatives, *self._model)


def in_precision(stencils: Stencils, dtype: np.dtype) -> Stencils:
    return stencils._replace(along_z=stencils.along_z.astype(dtype), along_x=stencils.along_x.astype(dtype))
