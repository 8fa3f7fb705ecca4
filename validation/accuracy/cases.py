"""Seeded cases by name, with their references kept on disk, and a pool of processes to measure them in."""

import hashlib
import multiprocessing
import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np

import wavesim as ws
from validation.accuracy import random_ground, random_sections
from validation.accuracy.hard_cases import mesh_case, row_case
from validation.accuracy.random_ground import Case, reference_keys
from validation.accuracy.sea_floor import sea_floor
from validation.report import ROOT
from wavesim.machine import thread_count
from wavesim.simulation.shot import Simulation
from wavesim.simulation.verification import misfits_of

FOLDER = ROOT / "validation" / "out" / "calibration"
Name = tuple[str, int]  # a generator and its seed
_TURNED = {"seeded": random_ground.seeded, "section": random_sections.section, "mesh": mesh_case, "hard": row_case}
_TURNED |= {"seam": random_ground.seam}
_FLAT = {
    "simple": random_ground.simple,
    "contrasts": random_ground.contrasts,
    "far": random_ground.far,
    "weathered": random_ground.weathered,
    "among beds": random_ground.among_beds,
    "soil": random_ground.soil,
    "sea floor": sea_floor,
}


@lru_cache(maxsize=8)
def case_of(name: Name) -> Case:
    generator, seed = name
    if generator in _TURNED:
        return _TURNED[generator](seed)
    run = _FLAT[generator](seed)
    return Case(run, run, 0.0)


def reference_of(name: Name, tolerance: float = 0.01) -> dict[str, Any]:
    case = case_of(name)
    identity = (case.flat or case.run).model_dump_json() + str([case.degrees, reference_keys(case, tolerance)])
    path = FOLDER / f"{hashlib.sha256(identity.encode()).hexdigest()[:16]}.npz"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        np.savez(draft := path.with_name(f"{os.getpid()}.npz"), **random_ground.exact_gathers(case, tolerance))
        draft.replace(path)
    return dict(np.load(path))


def simulation_of(name: Name, **keys: Any) -> Simulation:
    """On one thread, with these keys of the solver changed."""
    run = case_of(name).run
    return Simulation(run.replace(solver=run.solver.replace(**keys)), 1)


def solved(simulation: Simulation) -> ws.Result:
    return simulation.solve(lambda share: None)


def worst_misfits(
    case: Case, result: ws.Result, exact: dict[str, Any], traces: Any = slice(None)
) -> tuple[float, float]:
    """The misfit of the worst component, and that of the worst time window that holds a real event."""
    # A component that symmetry makes zero has no relative misfit. The pressure is some 1e7 times the motion.
    sizes = {name: np.abs(values).max() / (1e7 if name == "pressure" else 1) for name, values in exact.items()}
    found = [
        misfits_of(result[name].data[traces], values[traces], case.run)
        for name, values in exact.items()
        if sizes[name] > 1e-12 * max(sizes.values())
    ]
    return max(each.whole for each in found), max(each.window for each in found)


def suits_staggered_grids(name: Name) -> bool:
    """Whether it has an exact answer, and neither ground nor a sea floor that slopes."""
    case = case_of(name)
    return case.flat is not None and not (case.degrees and case.run.solver.top == "free")


def flat_names(seeded: int, contrasts: int, floors: int, far: int, simple: int) -> list[Name]:
    """The first so many of each generator, less those that do not suit the staggered grids."""
    names = [*(("seeded", seed) for seed in range(seeded)), *(("contrasts", seed) for seed in range(contrasts))]
    names += [*(("sea floor", 7 * index % 150) for index in range(floors)), *(("far", seed) for seed in range(far))]
    names += [("simple", seed) for seed in range(simple)]
    return list(filter(suits_staggered_grids, names))


def pool() -> ProcessPoolExecutor:
    """A process for each core, each with one thread."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    return ProcessPoolExecutor(
        thread_count(None), multiprocessing.get_context("spawn"), warnings.simplefilter, ("ignore",)
    )


def measured(measure: Callable[[Any], list[Any]], jobs: Iterable[Any]) -> list[Any]:
    """All that `measure` finds for these jobs."""
    with pool() as workers:
        return [each for found in workers.map(measure, jobs) for each in found]
