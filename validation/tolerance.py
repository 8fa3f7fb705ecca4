"""Test whether fd and sem meet their tolerance on seeded sections that calibration did not see, and at what cost.

Each reference is independent of both methods: it is the reflectivity method, or the Bessel series for a circle. The
command fails if too many runs miss the tolerance or give warnings. Near the source fd takes a correction from the
reflectivity method, so the uncorrected traces are also counted separately.
"""

import argparse
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from typing import NamedTuple

import numpy as np

from validation.accuracy.cases import case_of, pool, reference_of, simulation_of, solve, worst_misfits
from validation.accuracy.random_sections import kind_of
from wavesim.errors import InputError
from wavesim.solvers.machine_speed import time_factor

FIRST_SEED = 4800  # Lower seeds were used to tune the planners. Raise this whenever these sections lead to a change.
METHODS = ("fd", "sem")
WINDOW_FACTOR = 5.0  # the misfit allowed in a time window with a real event, over the tolerance
_SETS = {0.01: 200, 0.05: 40, 0.001: 20}  # how many models at each tolerance
_LONGEST = 1000.0  # s on the reference machine. A longer run is only planned, and listed.
# Targets, as fractions: unwarned runs within the tolerance, solid models that warn, and runs whose windows all pass
_LEAST_WITHIN, _MOST_WARNED, _LEAST_WINDOWS = 0.98, 0.1, 0.9


class Outcome(NamedTuple):
    """The measured accuracy and cost of one method on one seeded section.

    `misfit` is that of the whole gather, `window` that of its worst time window, and `away` that of the traces with no
    near-field correction. All three are divided by the `tolerance`. `estimate` and `seconds` are the predicted and the
    measured time [s]. The misfits and `seconds` are NaN if the run was only planned.
    """

    seed: int
    tolerance: float
    method: str
    misfit: float
    window: float
    warned: bool
    estimate: float
    seconds: float
    away: float = np.nan


def outcome(seed: int, tolerance: float, method: str) -> Outcome | None:
    """Simulate the random section `seed` by one method, and return its misfits to the exact answer and its time.

    Return None if the method refuses the model, as fd refuses sloping ground. A very long run is only planned.
    """
    name = ("section", seed)
    exact, started = reference_of(name), time.process_time()
    try:
        simulation = simulation_of(name, method=method, tolerance=tolerance)
        if (estimate := simulation.estimate).seconds > _LONGEST * time_factor():
            return Outcome(seed, tolerance, method, np.nan, np.nan, bool(estimate.warnings), estimate.seconds, np.nan)
        result = solve(simulation)
    except InputError:
        return None
    seconds, plan = time.process_time() - started, result.plan
    misfit, window = (each / tolerance for each in worst_misfits(case_of(name), result, exact))
    is_away = ~np.isin(np.arange(1, result.run.receivers.count + 1), plan.details.get("near_field_channels", ()))
    away = worst_misfits(case_of(name), result, exact, is_away)[0] / tolerance if is_away.any() else np.nan
    return Outcome(seed, tolerance, method, misfit, window, bool(plan.warnings), plan.seconds, seconds, away)


def _measure(job: tuple[int, float]) -> list[Outcome]:
    """Return the misfits and times of fd and sem on one random section. `job` is its seed and the tolerance."""
    (seed, tolerance), kind = job, kind_of(job[0])
    if tolerance < 0.01 and (kind.form, kind.dip) == ("grid", "dipping"):
        return []  # A staircase is not that close to the slope whose exact answer is known.
    return list(filter(None, (outcome(seed, tolerance, method) for method in METHODS)))


def _groups(outcomes: Sequence[Outcome]) -> Iterator[list[Outcome]]:
    """Yield the runs' outcomes grouped by tolerance and method: the default tolerance first, then loose to strict."""
    for key in sorted({(each.tolerance != 0.01, -each.tolerance, each.method) for each in outcomes}):
        yield [each for each in outcomes if (each.tolerance, each.method) == (-key[1], key[2])]


def table(outcomes: Sequence[Outcome]) -> str:
    """Return a Markdown table of how many runs met their tolerance, with a row for each tolerance and method."""
    lines = [
        "| tolerance | method | runs | runs with a warning | other runs within the tolerance | median misfit | "
        "worst misfit | runs with all windows within 5 times the tolerance | "
        "runs within the tolerance away from the source |",
        "|---|---|---|---|---|---|---|---|---|",
    ]
    for runs in _groups(outcomes):
        misfits, windows, away = np.array([(run.misfit, run.window, run.away) for run in runs if not run.warned]).T
        sizes = " | ".join(f"{100 * runs[0].tolerance * each:.2g} %" for each in (np.median(misfits), misfits.max()))
        lines.append(
            f"| {runs[0].tolerance:g} | `{runs[0].method}` | {len(runs)} | {len(runs) - len(misfits)} | "
            f"{np.sum(misfits <= 1)} | {sizes} | {np.sum(windows <= WINDOW_FACTOR)} | "
            f"{np.sum(away <= 1)} of {np.isfinite(away).sum()} |"
        )
    return "\n".join(lines)


def broken_promises(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Yield a message for each accuracy target that the runs at the default tolerance, 0.01, fail to meet.

    The targets are that few runs on solid models give a warning, and that nearly all runs without a warning meet the
    tolerance, both as a whole and, more loosely, in their worst time window.
    """
    outcomes = [each for each in outcomes if each.tolerance == 0.01]
    solid = [each.warned for each in outcomes if kind_of(each.seed).family != "marine"]
    if sum(solid) > _MOST_WARNED * len(solid):
        yield f"{sum(solid)} of {len(solid)} runs on solid models are warned of"
    for runs in _groups(outcomes):
        misfits, windows = np.array([(each.misfit, each.window) for each in runs if not each.warned]).T
        if np.mean(misfits <= 1) < _LEAST_WITHIN or misfits.max() > 2:
            yield f"{runs[0].method} misses it in {np.sum(misfits > 1)} runs, by up to {misfits.max():.1f} times"
        if np.mean(windows <= WINDOW_FACTOR) < _LEAST_WINDOWS:
            yield f"{runs[0].method} has a poor time window in {np.sum(windows > WINDOW_FACTOR)} of {len(windows)} runs"


def economy(outcomes: Sequence[Outcome]) -> str:
    """Return a report of how often the estimated times pick the quicker method, and what a loose tolerance saves.

    The estimated times are how `auto` chooses between fd and sem.
    """
    runs = {(each.seed, each.tolerance, each.method): each for each in outcomes if not each.warned}
    usual = [each for each in runs.values() if each.tolerance == 0.01]
    pairs = [(each, other) for each in usual if each.method == "fd" and (other := runs.get((each.seed, 0.01, "sem")))]
    good = 0
    for pair in pairs:
        good += min(pair, key=lambda each: each.estimate).seconds <= 1.5 * min(each.seconds for each in pair)
    lines = [f"the method with the lower estimate is within 1.5 times of the quicker in {good} of {len(pairs)}"]
    drafts = [(draft.seconds, each.seconds) for each in usual if (draft := runs.get((each.seed, 0.05, each.method)))]
    if drafts:
        lines.append(f"a draft at 0.05 takes {np.divide(*np.sum(drafts, axis=0)):.2f} of the time of 0.01")
    return "\n".join(lines)


def main() -> int:
    """Run the seeded sections at the tolerances on the command line, print the results, and return 1 on failure."""
    parser = argparse.ArgumentParser(prog="python -m validation.tolerance", description=__doc__)
    parser.add_argument("tolerances", nargs="*", type=float, default=list(_SETS), help="by default all three")
    parser.add_argument("--list", action="store_true", help="print every run too")
    options, outcomes = parser.parse_args(), []
    jobs = [(FIRST_SEED + index, each) for each in options.tolerances for index in range(_SETS.get(each, 20))]
    with pool() as workers:
        for done in as_completed([workers.submit(_measure, job) for job in jobs]):
            outcomes += (found := done.result())
            for each in found if options.list else ():
                print(each, flush=True)
    for each in filter(lambda each: np.isnan(each.seconds), outcomes):
        print(f"not run: section {each.seed} by {each.method} would take {each.estimate / 60:.0f} minutes")
    outcomes = [each for each in outcomes if each.warned or np.isfinite(each.seconds)]
    broken = list(broken_promises(outcomes))
    print(table(outcomes), "", economy(outcomes), *broken, sep="\n")
    return int(bool(broken))


if __name__ == "__main__":
    sys.exit(main())
