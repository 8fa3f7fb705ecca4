"""Seeded test cases by name, a disk cache of their reference gathers, and a pool of processes to measure them in."""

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
Name = tuple[str, int]  # a model generator and its seed
_CASE_GENERATORS = {
    "seeded": random_ground.seeded,
    "seam": random_ground.seam,
    "section": random_sections.section,
    "mesh": mesh_case,
    "hard": row_case,
}
_RUN_GENERATORS = {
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
    """Build the test case with this `name`, which is a model generator's name and a seed."""
    generator, seed = name
    if generator in _CASE_GENERATORS:
        return _CASE_GENERATORS[generator](seed)
    run = _RUN_GENERATORS[generator](seed)
    return Case(run, run, 0.0)


def reference_of(name: Name, tolerance: float = 0.01) -> dict[str, Any]:
    """Return the reference traces of a named test case by component, from the disk cache or newly computed.

    `tolerance` is that of the run to be checked. It matters only where the reference is itself a spectral-element run.
    """
    case = case_of(name)
    identity = (case.flat or case.run).model_dump_json() + str([case.degrees, reference_keys(case, tolerance)])
    path = FOLDER / f"{hashlib.sha256(identity.encode()).hexdigest()[:16]}.npz"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        np.savez(draft := path.with_name(f"{os.getpid()}.npz"), **random_ground.exact_gathers(case, tolerance))
        draft.replace(path)
    return dict(np.load(path))


def simulation_of(name: Name, **keys: Any) -> Simulation:
    """Return a one-thread simulation of a named test case, with the solver's settings changed by `keys`."""
    run = case_of(name).run
    return Simulation(run.replace(solver=run.solver.replace(**keys)), 1)


def solve(simulation: Simulation) -> ws.Result:
    """Run a simulation with no progress reports, and return its result."""
    return simulation.solve(lambda fraction: None)


def worst_misfits(
    case: Case, result: ws.Result, exact: dict[str, Any], traces: Any = slice(None)
) -> tuple[float, float]:
    """Return a result's relative misfit in its worst component, and in the worst time window with a real event.

    `exact` holds the reference traces by component, and `traces` selects the receivers to compare.
    """
    # A component that symmetry makes zero has no relative misfit. The pressure is some 1e7 times the motion.
    sizes = {name: np.abs(values).max() / (1e7 if name == "pressure" else 1) for name, values in exact.items()}
    found = [
        misfits_of(result[name].data[traces], values[traces], case.run)
        for name, values in exact.items()
        if sizes[name] > 1e-12 * max(sizes.values())
    ]
    return max(each.whole for each in found), max(each.window for each in found)


def suits_staggered_grids(name: Name) -> bool:
    """Whether a named test case has an exact flat-layer answer, and no sloping ground or sea floor."""
    case = case_of(name)
    return case.flat is not None and not (case.degrees and case.run.solver.top == "free")


def flat_names(seeded: int, contrasts: int, floors: int, far: int, simple: int) -> list[Name]:
    """Return the names of test cases that have an exact flat-layer answer and suit the staggered grids.

    Each argument is the number of seeds to try from one model generator; `floors` is for the sea floors.
    """
    names = [*(("seeded", seed) for seed in range(seeded)), *(("contrasts", seed) for seed in range(contrasts))]
    names += [*(("sea floor", 7 * index % 150) for index in range(floors)), *(("far", seed) for seed in range(far))]
    names += [("simple", seed) for seed in range(simple)]
    return list(filter(suits_staggered_grids, names))


def pool() -> ProcessPoolExecutor:
    """Return a pool with one single-threaded process for each core, in which warnings are ignored."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    return ProcessPoolExecutor(
        thread_count(None), multiprocessing.get_context("spawn"), warnings.simplefilter, ("ignore",)
    )


def in_parallel(measure: Callable[[Any], list[Any]], jobs: Iterable[Any]) -> list[Any]:
    """Call `measure` on each of the `jobs` in parallel processes, and return the resulting lists joined in order."""
    with pool() as workers:
        return [each for found in workers.map(measure, jobs) for each in found]
