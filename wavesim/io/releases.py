"""Earlier releases whose shots can be used, and the results of theirs that have since been corrected."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from wavesim.problem.run import Run
from wavesim.problem.shot_setup import ShotSetup
from wavesim.simulation.multishot.jobs import Job, as_one_shot
from wavesim.simulation.sensors import Sensors
from wavesim.survey.wavelets import is_short_pulse

RELEASES = ("0.1.0",)
PAGE = "docs/upgrading.md"
_MOST_JOBS_EXAMINED = 50
_NOTICEABLE = 0.005  # misfit


def as_computed(stored: dict[str, Any]) -> dict[str, Any]:
    """An input of 0.1.0 in today's terms. That release put the largest sample of a sweep, too, at time zero."""
    try:
        wavelet = stored["source"]["wavelet"]
        if "start" in wavelet or is_short_pulse(wavelet["samples"]):
            return stored
        start = -wavelet["interval"] * int(np.abs(wavelet["samples"]).argmax())
    except (KeyError, TypeError, ValueError, IndexError):  # It has no samples, or is damaged, which `Run` will word.
        return stored
    return stored | {"source": stored["source"] | {"wavelet": wavelet | {"start": start}}}


def corrections(run: Run, spacings: Sequence[tuple[Job, float | None]]) -> list[str]:
    """What has been corrected since 0.1.0 in these jobs, each with the dz [m] that it was computed on, if any."""
    spread = spacings[:: 1 + len(spacings) // _MOST_JOBS_EXAMINED]
    return list(dict.fromkeys(each for job, dz in spread for each in _corrections(as_one_shot(run, job)[0], dz)))


def _corrections(shot: Run, dz: float | None) -> Iterator[str]:
    sensors = Sensors.of(shot)
    if sensors.has_nodes:
        yield "pressure on the sea floor is the rock's mean stress there, not the water's"
    if dz is None:
        return
    setup = ShotSetup.of(sensors.seen)
    if _had_inexact_floor(setup, dz):
        yield "waves along the sea floor may be from one to several percent off"
    if shot.model.grid is None and _has_attenuating_fluid_on_elastic_rock(setup):
        yield "a fluid with a Q on rock with none could, rarely, lose its stiffness there and spoil the traces"


def _has_attenuating_fluid_on_elastic_rock(setup: ShotSetup) -> bool:
    sides = [*pairwise(setup.media), *pairwise(setup.media[::-1])]
    return any(a.is_fluid and np.imag(a.c33) and not (b.is_fluid or np.imag(b.c33)) for a, b in sides)


def _had_inexact_floor(setup: ShotSetup, dz: float) -> bool:
    """Every floor was averaged, which also cost 1 to 2 % where sound is trapped above it."""
    from wavesim.solvers.staggered.design.row_errors import RowErrors  # slow to import, and seldom needed
    from wavesim.solvers.staggered.design.sea_floor import Treatment, sea_floors

    floors = sea_floors(setup)
    causes = RowErrors(setup).by_cause(dz, dict.fromkeys(floors, Treatment.ON_ROW))
    of_floors = [error for cause, error in causes.items() if cause.startswith(("sea_floor", "scholte"))]
    return float(np.linalg.norm(of_floors)) > _NOTICEABLE or any(floor.traps_sound for floor in floors)
