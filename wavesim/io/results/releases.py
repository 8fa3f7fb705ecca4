"""The earlier releases of wavesim whose stored shots can be reused, and the errors in them since corrected."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavesim.earth.grids.grid import Grid, column_chunks
from wavesim.earth.model import Model, layered_model_of
from wavesim.problem.run import Run
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.multishot.jobs import Job, as_one_shot
from wavesim.simulation.sensors import Sensors
from wavesim.survey.wavelets.shapes import is_short_pulse

FIRST_RELEASE = "0.1.0"
RELEASES = (FIRST_RELEASE, "0.2.0")
PAGE = "docs/upgrading.md"
_MOST_JOBS_EXAMINED = 50
_NOTICEABLE = 0.005  # misfit
# A contact is vertical from this dip or, in a grid, if a lateral step of this fraction runs down this many cells.
_VERTICAL, _STEP, _CELLS = np.radians(75), 0.02, 4


def upgraded_input(stored: dict[str, Any]) -> dict[str, Any]:
    """Convert a simulation's input, as saved by wavesim 0.1.0, so that the current version gives it the same meaning.

    That release put the largest sample of any sampled wavelet, even a vibroseis sweep, at time zero. A wavelet that is
    not a short pulse and has no `start` time is therefore given the equivalent one.
    """
    try:
        wavelet = stored["source"]["wavelet"]
        if "start" in wavelet or is_short_pulse(wavelet["samples"]):
            return stored
        start = -wavelet["interval"] * int(np.abs(wavelet["samples"]).argmax())
    except (KeyError, TypeError, ValueError, IndexError):  # It has no samples, or is damaged, which `Run` reports.
        return stored
    return stored | {"source": stored["source"] | {"wavelet": wavelet | {"start": start}}}


def corrections(run: Run, spacings: Sequence[tuple[Job, float | None]], version: str = FIRST_RELEASE) -> list[str]:
    """Return a sentence for each known error of the earlier wavesim `version` that may affect saved shots of `run`.

    `spacings` pairs each saved job (a group of shots computed together) with the grid spacing dz [m] that it was
    computed on, or None if it used no grid. In a large survey only a sample of the jobs is examined.
    """
    found: list[str] = []
    if version == FIRST_RELEASE:
        spread = spacings[:: 1 + len(spacings) // _MOST_JOBS_EXAMINED]
        found += [each for job, dz in spread for each in _since_first_release(as_one_shot(run, job)[0], dz)]
    if version in RELEASES and any(dz is not None for _, dz in spacings) and _has_vertical_contacts(run.model):
        found.append(
            "on a grid or a mesh, echoes from vertical contacts, faults and polygon bodies may be wrong or missing"
        )
    return list(dict.fromkeys(found))


def _has_vertical_contacts(model: Model) -> bool:
    """Whether a model may have near-vertical boundaries, whose reflections wavesim 0.2.0 and earlier could get wrong.

    A polygonal body counts, as does an interface that dips 75 degrees or more, or a vertical edge in a gridded model.
    """
    if any(body.polygon is not None for body in model.bodies):
        return True
    if model.grid is not None:
        return _has_vertical_steps(model.grid)
    return any((np.abs(each.dips()) >= _VERTICAL).any() for each in layered_model_of(model).interfaces)


def _has_vertical_steps(grid: Grid) -> bool:
    """Whether a gridded earth model has a vertical edge, such as a fault.

    That is a jump of over 2 % in any property between neighbouring columns, which runs down 4 consecutive cells.
    """
    for values in filter(np.ndim, grid.properties.values()):
        for columns in column_chunks(slice(0, grid.nx - 1), grid.nz):
            is_step = ~np.isclose(values[columns], values[columns.start + 1 : columns.stop + 1], rtol=_STEP)
            if sliding_window_view(is_step, min(_CELLS, grid.nz), axis=1).all(axis=-1).any():
                return True
    return False


def _since_first_release(shot: Run, dz: float | None) -> Iterator[str]:
    """Yield a sentence for each known error of wavesim 0.1.0 at the sea floor that may affect the one-shot run `shot`.

    `dz` [m] is the grid spacing that the shot was computed on, or None if it used no grid.
    """
    sensors = Sensors.of(shot)
    if sensors.has_nodes:
        yield "pressure on the sea floor is the rock's mean stress there, not the water's"
    if dz is None:
        return
    setup = ShotSetup.of(sensors.solver_run)
    if _had_inexact_floor(setup, dz):
        yield "waves along the sea floor may be from one to several percent off"
    if shot.model.grid is None and _has_attenuating_fluid_on_elastic_rock(setup):
        yield "a fluid with a Q on rock with none could, rarely, lose its stiffness there and spoil the traces"


def _has_attenuating_fluid_on_elastic_rock(setup: ShotSetup) -> bool:
    """Whether a shot's earth model has an attenuating fluid layer next to a solid layer with no attenuation."""
    sides = [*pairwise(setup.rock.stiffnesses), *pairwise(setup.rock.stiffnesses[::-1])]
    return any(a.is_fluid and np.imag(a.c33) and not (b.is_fluid or np.imag(b.c33)) for a, b in sides)


def _had_inexact_floor(setup: ShotSetup, dz: float) -> bool:
    """Whether wavesim 0.1.0 would model a shot's sea floor with a noticeable error, on a grid of spacing `dz` [m].

    That release averaged the properties of water and sediment across the sea floor. The answer is True if the estimated
    waveform error is over 0.5 %, or if sound reverberates in the water, which gave errors of 1 to 2 %.
    """
    from wavesim.solvers.staggered.design.row_errors import RowErrors  # slow to import, and seldom needed
    from wavesim.solvers.staggered.design.sea_floor import Treatment, sea_floors

    floors = sea_floors(setup)
    causes = RowErrors(setup).by_cause(dz, dict.fromkeys(floors, Treatment.ON_ROW))
    of_floors = [error for cause, error in causes.items() if cause.startswith(("sea_floor", "scholte"))]
    return float(np.linalg.norm(of_floors)) > _NOTICEABLE or any(floor.traps_sound for floor in floors)
