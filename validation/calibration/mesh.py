"""Tune the rules that size a spectral-element mesh. They act together, so each is varied while the others are held.

On seeded models at several tolerances, the best rules minimise the loss

    mean of log(work) + 4 mean of (misfit / tolerance)^3

which leaves the median misfit near a fifth of the tolerance, and few over it. The worst time window counts too, at a
fifth of its misfit. Each rule is moved a step up or down for as long as that gains more than the noise and spoils no
model. A rule that can be switched off is tried that way too, and is found to be off unless the models need it.
"""

import sys
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import asdict
from functools import partial
from typing import NamedTuple, cast
from unittest.mock import patch

import numpy as np

from validation.accuracy.cases import Name, case_of, pool, reference_of, simulation_of, solve, worst_misfits
from validation.accuracy.hard_cases import MESH_CASES
from validation.tolerance import WINDOW_FACTOR
from wavesim.solvers.constants import COSTS, MESH
from wavesim.solvers.machine_speed import time_factor
from wavesim.solvers.sem.solver import MeshDesign

_TOLERANCES = (0.01, 0.05, 0.01, 0.01, 0.003, 0.01, 0.03)
_STEP, _STEP_OF_SIZE = 1.3, 1.07
_OFF = {"incompressible": 0, "on_slopes": 1, "at_source": 1, "at_receivers": 1, "at_corners": 1, "crossed": 0}
_OFF |= {"faint": 0, "faint_power": 0, "singular_power": 0, "near_source": 0, "first_row": 1, "fresnel_zones": 0}
_OFF |= {"first_column": 1, "beside_slower": 1000}
_MOST_WORK = 4e8  # node steps. A few larger models would take most of the time.
_SPONGE_WORK = COSTS.mesh_sponge / COSTS.mesh_step
_NOISE = 0.06  # in the loss, from whole numbers of elements
_Job = tuple[Name, float]
_Mesh = tuple[int, str]  # its work in node steps, and a fingerprint that tells it from others of the same work


def _mesh_of(job: _Job) -> _Mesh:
    """Plan the mesh for a `job`, a test case's name and a tolerance, and return its work and a fingerprint.

    The work is in nodes times time steps. The fingerprint tells apart different meshes of equal work.
    """
    # With no other cost, the estimated time counts the node steps of all the time loops.
    with patch.dict(vars(COSTS), dict.fromkeys(vars(COSTS), 0.0) | {"mesh_step": 1.0, "mesh_sponge": _SPONGE_WORK}):
        simulation = simulation_of(job[0], method="sem", tolerance=job[1], near_field=True)
        mesh = cast(MeshDesign, simulation.design).mesh
        return round(simulation.estimate.seconds / time_factor()), f"{mesh.sponges} {mesh.columns.sum()}"


def _jobs(workers: Executor) -> list[_Job]:
    """Return the (name, tolerance) of each case that tunes the mesh: the hard cases, and the cheaper random ones."""
    counts = {"seeded": 60, "section": 80, "simple": 20, "contrasts": 10}
    names = [(generator, seed) for generator, count in counts.items() for seed in range(count)]
    names += [("sea floor", seed) for seed in (14, 28)]
    jobs = [(name, _TOLERANCES[index % len(_TOLERANCES)]) for index, name in enumerate(names)]
    quick = [job for job, (work, _) in zip(jobs, workers.map(_mesh_of, jobs), strict=True) if work < _MOST_WORK]
    hard = [("mesh", index) for index in range(len(MESH_CASES))]
    return [(name, case_of(name).run.solver.tolerance) for name in reversed(hard)] + quick


def _measure(rules: Mapping[str, float], job: _Job, known: Mapping[_Mesh, float]) -> tuple[_Mesh, float]:
    """Simulate one case under these meshing `rules`, and return its mesh's identity and its misfit over the tolerance.

    A mesh whose misfit is already `known` is not run again. A run that warns counts as having no misfit.
    """
    name, tolerance = job
    with patch.dict(vars(MESH), rules):
        if (mesh := _mesh_of(job)) in known:
            return mesh, known[mesh]
        result = solve(simulation_of(name, method="sem", tolerance=tolerance, near_field=True))
    whole, window = worst_misfits(case_of(name), result, reference_of(*job))
    # A run that warns does not claim to meet the tolerance.
    return mesh, 0.0 if result.plan.warnings else max(whole, window / WINDOW_FACTOR) / tolerance


class _Trial(NamedTuple):
    """A trial set of meshing `rules`, with its `loss` and each test model's misfit divided by its tolerance."""

    rules: dict[str, float]
    loss: float
    misfits: np.ndarray

    def spoils(self, best: "_Trial") -> bool:
        """Whether these meshing rules make any model clearly worse than the `best` rules, which a mean would hide."""
        return bool(np.any(self.misfits > np.maximum(1.5 * best.misfits, 0.5)))


class _Search:
    """The test cases on which meshing rules are tried, with the misfits of the meshes that have already been run."""

    def __init__(self, workers: Executor) -> None:
        self._workers, self._jobs = workers, _jobs(workers)
        self._known: list[dict[_Mesh, float]] = [{} for _ in self._jobs]

    def trial(self, rules: dict[str, float]) -> _Trial:
        """Run every test case under these meshing `rules`, and return their misfits and the loss to be minimised."""
        outcomes = list(self._workers.map(partial(_measure, rules), self._jobs, self._known))
        for known, (mesh, misfit) in zip(self._known, outcomes, strict=True):
            known[mesh] = misfit
        work, misfits = np.transpose([(mesh[0], misfit) for mesh, misfit in outcomes])
        # Beyond the tolerance the penalty grows slowly, so that one hopeless case does not decide for all.
        penalty = np.where(misfits < 1, misfits**3, 1 + 3 * np.log(misfits.clip(1)))
        return _Trial(rules, float(np.mean(np.log(work) + 4 * penalty)), misfits)

    def report(self, change: str, trial: _Trial, best: _Trial) -> None:
        """Print how a `change` of the meshing rules alters the loss, and which test case it harms most."""
        worst = int((trial.misfits - best.misfits).argmax())
        most = f"{self._jobs[worst][0]} goes from {best.misfits[worst]:.2f} to {trial.misfits[worst]:.2f}"
        print(f"{change}: the loss changes by {trial.loss - best.loss:+.3f}, and {most}", file=sys.stderr, flush=True)


def rules(reuse: bool) -> dict[str, float]:
    """Tune the spectral-element meshing rules one at a time from their values in use, and return MESH by name.

    `reuse` is ignored, as the meshes to be measured depend on the search.
    """
    with pool() as workers:
        search = _Search(workers)
        best = search.trial(asdict(MESH))
        for name, start in asdict(MESH).items():
            step = _STEP_OF_SIZE if name == "size" else _STEP
            for factor in (step, 1 / step):
                while True:
                    trial = search.trial(best.rules | {name: best.rules[name] * factor})
                    search.report(f"{name} = {trial.rules[name]:.3g}", trial, best)
                    if trial.loss > best.loss - _NOISE or trial.spoils(best):
                        break
                    best = trial
                if best.rules[name] != start:
                    break
            if name in _OFF:
                search.report(f"without {name}", trial := search.trial(best.rules | {name: _OFF[name]}), best)
                if trial.loss < best.loss + _NOISE and not trial.spoils(best):
                    best = trial
    return {f"MESH.{name}": value for name, value in best.rules.items()}
