"""The rules of the spectral elements' mesh. They act together, so each is the best while the others are held.

On seeded models at several tolerances, the best has the least

    mean of log(work) + 4 mean of (misfit / tolerance)^3

which leaves the median misfit near a fifth of the tolerance, and few over it. Each rule is moved a step up or down
for as long as that gains more than the noise. The changes of the loss are printed: where both are small, these models
do not fix that rule.
"""

import sys
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import asdict
from functools import partial
from unittest.mock import patch

import numpy as np

from validation.cases import Name, pool, reference_of, simulation_of, solved
from validation.random_ground import worst_misfit
from wavesim.solvers.constants import COSTS, MESH

_TOLERANCES = (0.01, 0.05, 0.01, 0.01, 0.003, 0.01, 0.03)
_STEP, _STEP_OF_SIZE = 1.3, 1.07
# Seeds that would take most of the time
_TOO_SLOW = (4, 5, 7, 8, 11, 16, 17, 18, 25, 26, 28, 29, 31, 39, 45, 46, 48, 52, 58, 63, 65, 66, 68, 78)
_NOISE = 0.06  # in the loss, from whole numbers of elements
_Job = tuple[Name, float]
_Outcome = tuple[float, float]  # the work, and the misfit over the tolerance


def _jobs() -> list[_Job]:
    names = [*(("seeded", seed) for seed in range(80)), *(("contrasts", seed) for seed in (3, 4, 6))]
    names += [("sea floor", seed) for seed in (14, 28)]
    names += [("simple", seed) for seed in range(20) if seed not in (3, 9, 13, 19)]
    jobs = [(name, _TOLERANCES[index % len(_TOLERANCES)]) for index, name in enumerate(names)]
    return [job for job in jobs if job[0][0] != "seeded" or job[0][1] not in _TOO_SLOW]


def _measure(rules: Mapping[str, float], job: _Job, known: Mapping[float, float]) -> _Outcome:
    """`known` has the outcomes by their work. The same work is the same mesh, which need not be run again."""
    (name, tolerance), exact = job, reference_of(*job)
    # With no other cost, the estimated time is the work of the steps.
    with patch.dict(vars(MESH), rules), patch.dict(vars(COSTS), dict.fromkeys(vars(COSTS), 0.0) | {"mesh_step": 1.0}):
        simulation = simulation_of(name, method="sem", tolerance=tolerance)
        work = simulation.estimate.seconds
        if work in known:
            return work, known[work]
        # A run that warns has kept its promise.
        return work, 0.0 if simulation.estimate.warnings else worst_misfit(solved(simulation), exact) / tolerance


class _Search:
    def __init__(self, workers: Executor) -> None:
        self._workers, self._jobs = workers, _jobs()
        self._known: list[dict[float, float]] = [{} for _ in self._jobs]

    def loss(self, rules: Mapping[str, float]) -> float:
        outcomes = list(self._workers.map(partial(_measure, rules), self._jobs, self._known))
        for known, (work, share) in zip(self._known, outcomes, strict=True):
            known[work] = share
        work, shares = np.transpose(outcomes)
        # Beyond the tolerance it grows slowly, so that one hopeless case does not decide for all.
        return float(np.mean(np.log(work) + 4 * np.where(shares < 1, shares**3, 1 + 3 * np.log(shares.clip(1)))))


def rules(reuse: bool) -> dict[str, float]:
    found = asdict(MESH)
    with pool() as workers:
        search = _Search(workers)
        best = search.loss(found)
        for name in list(found):
            step = _STEP_OF_SIZE if name == "size" else _STEP
            start, changes = found[name], []
            for factor in (step, 1 / step):
                while (loss := search.loss(trial := found | {name: found[name] * factor})) < best - _NOISE:
                    best, found = loss, trial
                changes.append(f"{loss - best:+.3f} for x {factor:.2f}")
                if found[name] != start:
                    break
            print(f"{name} = {found[name]:.3g}; the loss changes by {', '.join(changes)}", file=sys.stderr, flush=True)
    return {f"MESH.{name}": value for name, value in found.items()}
