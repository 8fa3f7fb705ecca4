"""The records' sources and receivers in a flat model, and their response to an impulse.

Over flat layers a trace depends only on its offset and its two depths. So all traces whose sources lie at one depth are
one wavenumber sum, whether they come from a shot, a CMP gather or a whole line. A fibre's channel, and a source array,
are weighted sums of such traces.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd, imul
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from wavesim.arrays import Array, ComplexArray, FloatArray, IntArray
from wavesim.earth.layers.gradient import Slicing
from wavesim.earth.model import Model, horizons_of
from wavesim.earth.resolved_layers import sliced_layers
from wavesim.errors import InputError
from wavesim.inverse.records import Records
from wavesim.problem.run import Run, Solver, placement_of, varied
from wavesim.simulation.sensors import STRAIN_RATE
from wavesim.solvers.reflectivity.linearised import FlatShot, LinearisedSolver
from wavesim.solvers.reflectivity.solver import field_of
from wavesim.survey.receivers import Receivers
from wavesim.survey.relative_depth import SEA_FLOOR
from wavesim.survey.source import is_pure_sh
from wavesim.survey.source_array import SourceArray
from wavesim.survey.wavelets.pulse import Pulse

_ON_FLOOR = 2.5  # m/s; times the sample interval, the distance within which a receiver is on the sea floor
_DECIMALS = 9  # of a metre, to which positions count as equal


class _Depths(NamedTuple):
    """Some depths `z` [m], of which those that are `is_tied` count from the model's `horizon` and move with it."""

    z: FloatArray
    is_tied: Array
    horizon: str | None

    def select(self, which: Any) -> "_Depths":
        """Return the depths at the indices `which`."""
        return _Depths(self.z[which], self.is_tied[which], self.horizon)

    def within(self, run: Run, model: Model) -> FloatArray:
        """Return the absolute depths [m] in `model`, which takes the place of the run's own."""
        if self.horizon is None or not self.is_tied.any():
            return self.z
        return self.z + self.is_tied * replace(placement_of(run), model=model).horizon(self.horizon).depth(0.0)


class _SourceDepth(NamedTuple):
    """The points that the sources at one `depth` need: their `offsets` [m], and each one's `level` among `levels`.

    `sums` lists (component, firing delay [s], matrix), where each matrix (traces, points) adds up the points' traces.
    """

    depth: _Depths
    offsets: FloatArray
    level: IntArray
    levels: _Depths
    sums: list[tuple[str, float, Any]]


@dataclass(frozen=True, eq=False)
class Acquisition:
    """The `records`, with the kind of source and the top of a `run`, sorted by their sources' `depths`."""

    run: Run
    records: Records
    depths: list[_SourceDepth]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, run: Run, records: Records) -> "Acquisition":
        """Work out the point sources and receivers of the `records`. Raise an InputError if the `run` cannot have them.

        Depths are the records' own, unless the run gives one depth `below` a horizon.
        """
        table, notes = records.table, list[str]()
        sources = _depths(run, run.source, "source", table.source_z, notes)
        receivers = _depths(run, run.receivers, "receivers", table.receiver_z, notes)
        trace, component, dx, dz, weight = _taps(run, records)
        points = receivers.select(trace)
        # A node's hydrophone is in the water, and its geophones on the rock.
        is_node = (component == "pressure") & points.is_tied & (points.z == 0) & (points.horizon == SEA_FLOOR)
        points = points._replace(z=points.z + dz - is_node * placement_of(run).noise)
        run = _checked(run, sources, points, table.offset[trace] + dx, list(dict.fromkeys(component.tolist())))
        array = SourceArray.of(run.source)
        element, tap = (each.ravel() for each in np.indices((len(array.x), len(trace))))
        fired, depths = (sources.z[trace[tap]] + array.z[element]).round(_DECIMALS), []
        for z in np.unique(fired):
            own, elements = tap[fired == z], element[fired == z]
            offsets = (table.offset[trace[own]] + dx[own] - array.x[elements]).round(_DECIMALS)
            places = np.column_stack([points.is_tied[own], points.z[own].round(_DECIMALS), offsets])
            places, column = np.unique(places, axis=0, return_inverse=True)
            levels, level = np.unique(places[:, :2], axis=0, return_inverse=True)
            values, sums = weight[own] * array.weight[elements], []
            for name, delay in sorted(set(zip(component[own].tolist(), array.delay[elements].tolist(), strict=True))):
                used = (component[own] == name) & (array.delay[elements] == delay)
                entries = values[used], (trace[own][used], column.ravel()[used])
                sums.append((name, delay, scipy.sparse.csr_array(entries, (len(table), len(places)))))
            depth, by_level = (
                sources.select([0])._replace(z=np.array([z])),
                _Depths(levels[:, 1], levels[:, 0], points.horizon),
            )
            depths.append(_SourceDepth(depth, places[:, 2], level.ravel(), by_level, sums))
        return cls(run, records, depths, tuple(notes))

    @property
    def earliest(self) -> float:
        """The time [s] at which the first element of the source array fires."""
        return float(SourceArray.of(self.run.source).delay.min())


class ImpulseResponse:
    """The spectra of an acquisition's traces for a wavelet whose spectrum is 1, in any flat model."""

    def __init__(
        self, acquisition: Acquisition, pulse: Pulse, omega: ComplexArray, duration: float, step: float
    ) -> None:
        """Prepare to compute at the complex frequencies `omega` [rad/s], for travel times up to `duration` [s].

        Gradients are cut into slices that differ by the fraction `step`. Speeds are judged in the band of `pulse`.
        """
        self._acquisition, self._omega, run = acquisition, omega, acquisition.run
        self._slicing = Slicing(step, 2.5 / np.abs(omega).max(), 0.0, duration / 2, is_pure_sh(run.source))
        self._solvers = [
            LinearisedSolver(run, pulse, each.offsets, each.level, omega, duration) for each in acquisition.depths
        ]

    def shots(self, model: Model) -> list[FlatShot]:
        """Return the `model` as uniform layers with its source and receivers, for each depth of the sources."""
        run, shots = self._acquisition.run, []
        for each in self._acquisition.depths:
            source, levels = float(each.depth.within(run, model)[0]), each.levels.within(run, model)
            slicing = self._slicing._replace(bottom=max(source, levels.max()), anchor=(0.0, source))
            shots.append(FlatShot(sliced_layers(model, slicing), source, levels))
        return shots

    def spectra(self, models: Sequence[list[FlatShot]], pool: Executor) -> list[ComplexArray]:
        """Return the first model's spectra, and their first-order change in each other, as (traces, frequencies).

        Each of the `models` is given as its `shots`.
        """
        acquisition, omega, parts = self._acquisition, self._omega, []
        for solver, depth, *shots in zip(self._solvers, acquisition.depths, *models, strict=True):
            fields = solver.fields(shots, pool)
            for name, delay, matrix in depth.sums:
                factor = acquisition.run.source.amplitude * np.exp(-1j * omega * delay)
                parts.append((matrix, fields[field_of(name)], factor * (1 if field_of(name) == name else 1j * omega)))

        def of_model(index: int) -> ComplexArray:
            """Add up the points' spectra into the traces', for the model with this `index`."""
            spectra = reduce(iadd, (imul(matrix @ field[index], factor) for matrix, field, factor in parts))
            # A sample of the ranges may be degenerate, as with no solid between two fluids. It then explains nothing.
            return spectra if np.isfinite(spectra.sum()) else np.zeros_like(spectra)

        return list(pool.map(of_model, range(len(models))))


def _depths(run: Run, given: Any, key: str, recorded: FloatArray, notes: list[str]) -> _Depths:
    """Return the depths of the "source" or the "receivers" (`key`), from the run's table `given` or as `recorded` [m].

    Receivers on the sea floor stay on it if it moves. Whatever differs from the records is added to `notes`.
    """
    if given.below is not None and len(set(np.atleast_1d(given.z).tolist())) == 1:
        depths = _Depths(np.full(len(recorded), np.atleast_1d(given.z)[0]), np.ones(len(recorded), bool), given.below)
        if (gap := np.abs(depths.within(run, run.model) - recorded).max()) > _ON_FLOOR * run.recording.interval:
            notes.append(
                f"the depth of the {key} is the run's, below {given.below}; the data's is up to {gap:.3g} m off"
            )
        return depths
    floor = horizons_of(run.model).sea_floor
    gap = recorded - (floor.depth(0.0) if floor and key == "receivers" else np.inf)
    if (is_tied := np.abs(gap) <= _ON_FLOOR * run.recording.interval).any():
        notes.append(
            "receivers on the sea floor record the water's pressure and the rock's motion, and stay on the floor"
        )
    return _Depths(np.where(is_tied, 0.0, recorded), is_tied, SEA_FLOOR)


def _taps(run: Run, records: Records) -> tuple[Array, ...]:
    """List the point receivers whose weighted sum gives each trace: one, or for a fibre the corners of its gauge.

    The arrays are the trace's index, the component, the point's x and z [m] from the trace's receiver, and the weight.
    A gauge has the shape that it has at the run's nearest channel.
    """
    table = records.table
    plain, fibre = np.flatnonzero(table.component != STRAIN_RATE), np.flatnonzero(table.component == STRAIN_RATE)
    taps = [(plain, table.component[plain], *np.zeros((2, len(plain))), np.ones(len(plain)))]
    if len(fibre):
        if run.receivers.gauge_length is None:
            advice = "give the run's receivers components = [\"strain_rate\"], a gauge_length and the fibre's direction"
            raise InputError(f"is missing, and the data are strain rates; {advice}", "receivers.gauge_length")
        gauges, (x, z) = placement_of(run).gauges(0), run.receiver_positions()
        nearest = np.hypot(table.receiver_x[fibre, None] - x, table.receiver_z[fibre, None] - z).argmin(axis=1)
        for name, along in (("vx", gauges.along_x), ("vz", gauges.along_z)):
            weights = -np.diff(along, axis=0, prepend=0, append=0) / run.receivers.gauge_length
            for corner in zip(gauges.x - x, gauges.z - z, weights, strict=True) if along.any() else ():
                taps.append((fibre, np.full(len(fibre), name), *(each[nearest] for each in corner)))
    return tuple(map(np.concatenate, zip(*taps, strict=True)))


def _checked(run: Run, sources: _Depths, points: _Depths, offsets: FloatArray, components: list[str]) -> Run:
    """Return the `run` for a solver, with its source at the origin and these `components`.

    Raise an InputError if it could not be simulated with the data's sources, and their receivers at `points`.
    """
    z, down = np.unique(sources.within(run, run.model)), points.within(run, run.model)
    solver = Solver(method="reflectivity", top=run.solver.top, tolerance=run.solver.tolerance)
    try:
        source, receivers = (
            run.source.replace(x=0.0, z=z, below=None),
            Receivers(offset=offsets, z=down, components=components),
        )
        run = run.replace(source=source, receivers=receivers, solver=solver, snapshots=None)
    except InputError as error:
        advice = '. To ignore the depths in the data, give the run one z and below = "surface"' * error.key.endswith(
            ".z"
        )
        raise InputError(f"do not suit the run: {error}{advice}", "data") from None
    return varied(run, source=source.model_copy(update={"z": 0.0}))
