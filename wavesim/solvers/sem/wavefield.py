"""The fields of one pass of the time loop, and the trial steps that find the CFL limit."""

import numpy as np

from wavesim.arrays import FloatArray, IntArray
from wavesim.jit.compiling import bind_threads
from wavesim.jit.lanes import aligned_zeros
from wavesim.solvers.sem import kernels, storage
from wavesim.solvers.sem.assembly import Assembly
from wavesim.solvers.sem.storage import WIDTH, Operator, Shot, components_of

_MOST_AT_ONCE = 3  # time steps that a thread takes in one pass down the mesh
_TRIALS = (2, 3, 5, 8, 12, 16)  # the number of steps in each round of trials
_OVERSTEP = 1.02  # the trial step, as a multiple of the current estimate of the limit
_NEVER = 2**62  # a step number that is never reached
_SAFETY = 0.985


class MeshWavefield:
    """The state of one time loop on a mesh: the flat array `fields`, and the memory variables, which start at rest.

    `history` (samples, probes) collects the receivers' readings.
    """

    def __init__(self, assembly: Assembly, operator: Operator, shot: Shot, samples: int, threads: int) -> None:
        """Build the state of one spectral-element simulation: a wavefield at rest, and empty receiver records.

        The records have `samples` time samples. The time-stepping kernel is bound to these arrays, on `threads`
        threads.
        """
        dtype, order, blocks = operator.rock.dtype, assembly.mesh.order, operator.blocks.shape[1]
        self.fields = aligned_zeros((assembly.zones[-1].fields_end,), dtype)
        memory = aligned_zeros((assembly.memory_size,), dtype)
        self.history = np.zeros((samples, len(shot.first_term) - 1), dtype)
        # Each thread lags the previous one by as many stages as it takes steps at once.
        self._at_once = int(np.clip(len(operator.stages) / (4 * threads), 1, _MOST_AT_ONCE))
        passed = aligned_zeros((threads, self._at_once, kernels.PASSED_SLOTS * blocks * order * WIDTH), dtype)
        # The padding keeps the threads off each other's cache lines.
        work = aligned_zeros((threads, kernels.work_size(order, operator.layers[:, storage.SIZE].max()) + 256), dtype)
        self._number, self._time = dtype.type, assembly.units.time
        later = (np.zeros((1, 1), np.int64), (dtype.type(0), dtype.type(0)), 0, 0)
        self._advance = bind_threads(
            kernels.advance, threads, operator, shot, self.fields, memory, self.history, passed, work, later=later
        )

    def advance(self, dt: float, start: int, end: int) -> None:
        """Advance the wavefield in place by the time steps numbered `start` to `end` - 1, each of `dt` [s]."""
        counters, squared = np.zeros(((end - start) // self._at_once + 2, 8), np.int64), (dt / self._time) ** 2
        self._advance(counters, (self._number(squared), self._number(1 / squared)), start, end)


def silent_shot(operator: Operator, active: IntArray | None = None) -> Shot:
    """Return the time-stepping kernels' input for a simulation with no source and no receivers.

    It serves for stability trials, and as a blank to fill in. `active` (mesh rows, blocks, 2) has the range of time
    steps in which each block of neighbouring elements is computed. None means all steps.
    """
    dtype, index = operator.rock.dtype, np.zeros(len(operator.sweeps) + 1, np.int64)
    if active is None:
        active = np.tile([0, _NEVER], (*operator.blocks.shape[:2], 1))
    empty: FloatArray = np.zeros(0, dtype)
    first_force = np.zeros(operator.blocks.shape[0] * operator.blocks.shape[1] + 1, np.int64)
    return Shot(active, first_force, empty, empty.reshape(0, 0), index, index[:1], index[:0], empty, _NEVER, _NEVER)


def cfl_limit(assembly: Assembly, guess: float, threads: int) -> float:
    """Measure the stability (CFL) limit [s] on a mesh's time step by trial steps, and return it less a 1.5 % margin.

    The limit is 2 / w, for the mesh's highest angular frequency w. For any field u, with the mass and stiffness
    matrices M and K, |M^-1 K u| / |u| is at most w^2. Starting from noise, each round estimates the limit in that way,
    and then takes a few steps that are just too long, so that only the higher modes grow (a Chebyshev filter).
    `guess` [s] is the first trial step.
    """
    operator = assembly.undamped()
    wavefield, random = MeshWavefield(assembly, operator, silent_shot(operator), 1, threads), np.random.default_rng(0)
    fields, changes, masses = [], [], []
    for zone in assembly.zones:
        slots, per_mass = zone.fields_in(wavefield.fields), zone.per_mass_in(operator.nodes)
        count = components_of(zone.kind)
        fields.append(slots[:, :, :count])
        changes.append(slots[:, :, count : 2 * count])
        masses.append(np.divide(1, per_mass, out=np.zeros_like(per_mass), where=per_mass > 0)[:, :, 0])
        for component in range(count):
            slots[:, :, component] = (random.random(masses[-1].shape, np.float32) - 0.5) * np.sqrt(per_mass[:, :, 0])

    def norm(parts: list[FloatArray]) -> float:
        """Return the mass-weighted L2 norm of a wavefield, given as one array for each fluid or solid region."""
        squares = (np.einsum("jbcil,jbcil,jbil->j", part, part, mass) for part, mass in zip(parts, masses, strict=True))
        return float(np.sqrt(sum(each.sum(dtype=float) for each in squares)))

    dt = limit = guess
    for steps in (*_TRIALS, 0):
        scale = norm(fields)
        for field, change in zip(fields, changes, strict=True):
            field /= scale
            change[:] = 0
        wavefield.advance(dt, 0, 1)
        limit = 2 * dt / np.sqrt(norm(changes))
        for field, change in zip(fields, changes, strict=True):
            field -= change
            change[:] = 0
        dt = _OVERSTEP * limit
        wavefield.advance(dt, 1, 1 + steps)
    return float(_SAFETY * limit)
