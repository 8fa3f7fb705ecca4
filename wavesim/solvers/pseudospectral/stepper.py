"""The classical fourth-order Runge-Kutta step (RK4), in the nested form that a linear system allows.

Let u hold all the fields and memory variables, with dt du/dt = L u + f(t). rows.py has L, and f is the source. The four
classical stages add up to a polynomial in L, which Horner's rule evaluates with one spare copy w of the fields:

    w = u
    w = u + (L w + f1) / 4          f1 = f(t)
    w = u + (L w + f2) / 3          f2 = [f(t) + f(t + dt/2)] / 2
    w = u + (L w + f3) / 2          f3 = [f(t) + 2 f(t + dt/2)] / 3
    u = u + (L w + f4)              f4 = [f(t) + 4 f(t + dt/2) + f(t + dt)] / 6

These mixtures of the source make its terms equal to the classical ones too. Each stage takes the derivatives along z,
corrects them for slip, applies the absorbing layers to them and adds the source. It then sweeps over the rows, taking
the derivatives along x with their absorbing layers and advancing w, and last adds any TTI coupling.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.ndimage

from wavesim.arrays import Array, FloatArray
from wavesim.jit.compiling import bind, bind_threads
from wavesim.jit.lanes import aligned_zeros
from wavesim.solvers.pseudospectral import kernels, slots, sweeps
from wavesim.solvers.pseudospectral.derivatives import differentiate_by_scipy, slip_patches, transforms_for
from wavesim.solvers.pseudospectral.rows import ModelRows
from wavesim.solvers.staggered.absorbing import REACH, AbsorbingLayer, Profile, sponge_impedances
from wavesim.solvers.staggered.grid import SXX, Axis, spans_of
from wavesim.solvers.staggered.points import Stencils
from wavesim.solvers.staggered.sampled_model import C15, SampledModel
from wavesim.solvers.timedomain.time_axis import TimeAxis

# These minimise the reflection of the discrete operator over 0.01 to 1.9 radians a cell.
SPONGE = Profile(log_stretch=9.0, stretch_power=2.84, viscosity=33.0, viscosity_power=2.2, fading=0.1)
_FRACTIONS = (1 / 4, 1 / 3, 1 / 2, 1)
# f1 to f4, from the source at the start, middle and end of the step.
STAGE_SOURCE_WEIGHTS = np.array([[1, 0, 0], [1 / 2, 1 / 2, 0], [1 / 3, 2 / 3, 0], [1 / 6, 4 / 6, 1 / 6]])


class RungeKuttaCoefficients:
    """A sampled model's properties, packed row by row for the Runge-Kutta kernels.

    `means` (2, pairs) are the weights that interpolate half a cell along x and z, for the coupling in TTI rock.
    """

    def __init__(self, model: SampledModel, means: FloatArray) -> None:
        self.layout, self.physics, self.means = model.layout, model.physics, means.astype(model.layout.dtype)
        physics, nx = model.physics, model.layout.grid.x.size
        is_new = np.append(True, (model.index[:, 1:] != model.index[:, :-1]).any(axis=0))
        row_of, rows = np.cumsum(is_new) - 1, np.flatnonzero(is_new)

        def pack(names: list[str]) -> Array:
            """Gather the named rock properties into an aligned array (rows, names, nx) for the compiled kernels.

            Consecutive grid rows with the same properties are stored once.
            """
            packed = aligned_zeros((len(rows), len(names), nx), model.layout.dtype)
            for index, name in enumerate(names):
                packed[:, index] = model.part(name, rows)
            return packed

        mechanisms = pack([name for index in range(physics.mechanisms) for name in physics.mechanism(index)])
        mechanisms = mechanisms.reshape(len(rows), physics.mechanisms, len(physics.mechanism(0)), nx)
        coupling = pack(physics.coupling())
        normal = np.count_nonzero(coupling[:, C15:], axis=1)[row_of] > 0
        shear = scipy.ndimage.maximum_filter(normal, 2 * means.shape[1] + 1)
        arrays = pack(physics.buoyancies()), pack(physics.elastic()), mechanisms, pack(physics.dilatation()), coupling
        spans = np.hstack([spans_of(normal), spans_of(shear)])
        self.rock = ModelRows(*arrays, row_of, spans, np.zeros(nx, model.layout.dtype))
        self.x_impedance, self.z_impedance = sponge_impedances(model)


class RungeKuttaStepper:
    """A wavefield that starts at rest and is advanced by RK4 steps with Fourier derivatives.

    `fields` is u and `work` is the stage's copy w, which equals u between steps. Both are (nz, fields and memory
    variables, nx or more). Stresses are divided by density times speed, so that all fields are of one size.
    """

    def __init__(
        self,
        model: RungeKuttaCoefficients,
        time_axis: TimeAxis,
        source: Stencils,
        series: FloatArray,
        probes: Stencils,
        threads: int,
    ) -> None:
        """Build the pseudospectral solver's wavefield at rest, with the kernels that advance it by Runge-Kutta steps.

        `series` (steps, stages, source stencils) holds the source's amplitude at each of the four stages, which
        multiplies the weights of the `source` stencils. `probes` are the interpolation stencils of the receivers.
        """
        layout, physics, rock, dt = model.layout, model.physics, model.rock, time_axis.dt
        grid, dtype, jobs = layout.grid, layout.dtype, slots.PSV_JOBS if physics.psv else slots.SH_JOBS
        nx, nz = grid.x.size, grid.z.size
        self._series, self._nx = iter(series), nx
        # An odd number of cache lines spreads a column over the whole cache.
        pitch = nx + 16 if nx % 32 == 0 else nx
        x_scale, z_scale = layout.speed * dt / grid.x.spacing, layout.speed * dt / grid.z.spacing
        across, down = transforms_for(nx, x_scale, dtype, threads), transforms_for(nz, z_scale, dtype, threads)
        self.fields = aligned_zeros((nz, physics.fields + physics.memory_variables, pitch), dtype)
        self.work = work = aligned_zeros(self.fields.shape, dtype)
        dz = aligned_zeros((nz, jobs, pitch), dtype)
        blocks = nz // slots.ROWS
        dx = aligned_zeros((threads if across.plan[slots.EXECUTE] else blocks, slots.ROWS, jobs, pitch), dtype)
        kept = aligned_zeros((nz if physics.coupled else 0, 2, nx), dtype)
        scratch = aligned_zeros((threads, 2, nx + 2 * model.means.shape[1]), dtype)

        self._derivatives = _differentiation(work, dx, dz, across, down)
        for slip in slip_patches(layout):
            weights = (slip.added * z_scale).astype(dtype)
            self._derivatives.append(bind(kernels.slip, work, dz, slip.rows, slip.field_rows, weights))
        z_sponges = _sponge_arrays(grid.z, model.z_impedance * z_scale, dtype)
        self._derivatives.append(bind_threads(kernels.absorb_z, threads, work, dz, *z_sponges))

        targets = np.array([slots.SOURCE_TARGETS[field] for field in source.field])
        # The derivatives along x exist only within a sweep, so the strain rate exx waits in an array of its own.
        is_exx = source.field == SXX
        self._exx = aligned_zeros((nz * is_exx.any(), 1, dz.shape[-1]), dtype)
        self._sources = []
        for array, members in ((dz, np.flatnonzero(~is_exx)), (self._exx, np.flatnonzero(is_exx))):
            values, placed = np.zeros(len(members), dtype), (each[members] for each in source[1:])
            self._sources.append((members, values, bind(kernels.inject, array, targets[members], *placed, values)))

        x_sponges = _sponge_arrays(grid.x, model.x_impedance * x_scale, dtype, slots.ROWS)
        fields = work, self.fields, dx, dz, self._exx, kept
        arrays = (dtype.type(dt), *fields, rock, x_sponges, across, across.scratch.view(dtype))
        self._record = bind_threads(kernels.record, threads, self.fields, *probes, later=(np.zeros(1, dtype),))
        self._updates = []
        for fraction in map(dtype.type, _FRACTIONS):
            last = bool(fraction == 1)
            calls = [_sweep(sweeps.advance, threads, blocks, fraction, last, *arrays)]
            if physics.coupled:
                # The last sweep has copied w to u, so both need the coupling.
                coupling = fraction, dtype.type(dt), kept, rock, model.means, scratch
                for w in (work, self.fields) if last else (work,):
                    calls.append(bind_threads(kernels.couple, threads, w, *coupling))
            self._updates.append(calls)

    def advance(self, out: FloatArray) -> None:
        """Take one time step for each row of `out`, and record in that row the fields interpolated at the receivers."""
        for sample in out:
            source = next(self._series)
            self.step(source if np.abs(source).max() > 1e-12 else None)
            self._record(sample)

    def field(self, slot: int) -> FloatArray:
        """Return a copy (nz, nx) of the wavefield component with the index `slot`."""
        return self.fields[:, slot, : self._nx].copy()

    def step(self, source: FloatArray | None = None) -> None:
        """Advance the wavefield by one fourth-order Runge-Kutta time step.

        `source`, if given, holds the amplitudes to inject during the step, as (4 stages, source stencils).
        """
        for stage, updates in enumerate(self._updates):
            for call in self._derivatives:
                call()
            if source is not None:
                for members, values, inject in self._sources:
                    values[:] = source[stage, members]
                    inject()
            for call in updates:
                call()
            if source is not None:
                self._exx.fill(0)


def _sweep(kernel: Any, threads: int, tasks: int, *arguments: Any) -> Callable[[], None]:
    """Return a function of no arguments that runs the parallel `kernel` on `arguments`, with `threads` threads.

    The kernel gets one more argument: an array with a flag for each of `tasks` pieces of work, by which its threads
    claim them. Each flag has its own cache line, and all are cleared before every run.
    """
    taken = aligned_zeros((tasks, 8), np.int64)
    bound = bind_threads(kernel, threads, *arguments, taken)

    def sweep() -> None:
        taken.fill(0)
        bound()

    return sweep


def _differentiation(
    work: Array, dx: Array, dz: Array, across: sweeps.Transforms, down: sweeps.Transforms
) -> list[Callable[[], None]]:
    """Return the functions that write the z derivatives of the wavefield `work` into `dz`.

    Without FFTW they also write the x derivatives into `dx`, which the sweep over rows would otherwise compute.
    `across` and `down` are the transforms along x and z.
    """
    nx, complex_type = across.spectra.shape[1], down.scratch.dtype
    if across.plan[slots.EXECUTE]:
        tasks, arrays = dz.shape[1] * nx // slots.ROWS, (work.view(complex_type), dz.view(complex_type))
        return [_sweep(sweeps.differentiate_z, len(down.scratch), tasks, *arrays, *down)]
    return [
        partial(differentiate_by_scipy, work[..., :nx], dz[..., :nx], slots.Z_JOBS, 0, down),
        partial(differentiate_by_scipy, work[..., :nx], dx.reshape(dz.shape)[..., :nx], slots.X_JOBS, 1, across),
    ]


def _sponge_arrays(axis: Axis, impedance: FloatArray, dtype: np.dtype, vector: int = 1) -> sweeps.SpongeArrays:
    """Return the stretch, damping stencil, `impedance` and widths of the absorbing layers at both ends of an axis.

    They are packed for the kernels. Each width [nodes] includes the stencil's reach and is rounded up to a multiple of
    `vector`, but is at most half the axis.
    """
    sponges = AbsorbingLayer.along(axis, SPONGE)
    profiles = (np.ascontiguousarray(values, dtype) for values in (sponges.stretch, sponges.stencil(), impedance))
    # Whole SIMD vectors are quicker than a remainder, and beyond an absorbing layer its profiles change nothing.
    widths = np.minimum(-(-(np.array(axis.sponges) + REACH) // vector) * vector, axis.size // 2)
    return sweeps.SpongeArrays._make([*profiles, widths])
