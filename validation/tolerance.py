"""Whether runs meet their tolerance, on seeded models that calibration did not see, and at what cost."""

import argparse
import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from validation.cases import measured, reference_of, simulation_of, solved
from validation.random_ground import worst_misfit
from wavesim.errors import InputError
from wavesim.simulation.choice import CANDIDATES

FIRST_SEED = 1000
_SETS = {0.01: 200, 0.05: 40, 0.001: 40}  # how many models at each tolerance
_COMPARED = 40  # models on which every method is run and timed
_HOPELESS = 4.0  # times the estimate of auto's choice: a method that should take longer is not the quickest


class Outcome(NamedTuple):
    """`asked` is the method that the run names, and `method` the one that computed it."""

    seed: int
    tolerance: float
    asked: str
    method: str
    misfit: float
    warned: bool
    seconds: float


def outcome(seed: int, tolerance: float, method: str = "auto") -> Outcome:
    exact, started = reference_of(("seeded", seed), tolerance), time.perf_counter()
    result = solved(simulation_of(("seeded", seed), method=method, tolerance=tolerance))
    seconds, plan = time.perf_counter() - started, result.plan
    return Outcome(seed, tolerance, method, plan.method, worst_misfit(result, exact), bool(plan.warnings), seconds)


def _measure(job: tuple[int, float]) -> list[Outcome]:
    (seed, tolerance), found = job, [outcome(*job)]
    if seed >= FIRST_SEED + _COMPARED or tolerance != 0.01:
        return found
    longest = max(_HOPELESS * simulation_of(("seeded", seed)).estimate.seconds, 3.0)
    for method in CANDIDATES:
        try:
            plan = simulation_of(("seeded", seed), method=method).estimate
        except InputError:
            continue
        if plan.seconds < longest and not plan.warnings:
            found.append(outcome(seed, tolerance, method))
    return [*found[1:], outcome(*job)]  # Timed again, now that its kernels are loaded.


def table(outcomes: Sequence[Outcome]) -> str:
    lines = [
        "| tolerance | models | within it | over twice, unwarned | median on a grid | worst | reflectivity, fd, sem |",
        "|---|---|---|---|---|---|---|",
    ]
    for tolerance in dict.fromkeys(each.tolerance for each in outcomes):
        own = [each for each in outcomes if each.asked == "auto" and each.tolerance == tolerance]
        shares, chosen = np.array([each.misfit / tolerance for each in own]), Counter(each.method for each in own)
        unwarned = sum(share > 2 and not each.warned for share, each in zip(shares, own, strict=True))
        median = np.median([share for share, each in zip(shares, own, strict=True) if each.method != "reflectivity"])
        lines.append(
            f"| {tolerance:g} | {len(own)} | {np.sum(shares <= 1)} | {unwarned} | {median:.2f} of it | "
            f"{shares.max():.2f} of it | {chosen['reflectivity']}, {chosen['fd']}, {chosen['sem']} |"
        )
    return "\n".join(lines)


def economy(outcomes: Sequence[Outcome]) -> str:
    auto = {(each.seed, each.tolerance): each for each in outcomes if each.asked == "auto"}
    named = [each for each in outcomes if each.asked != "auto"]
    ratios = [
        auto[seed, 0.01].seconds / min(each.seconds for each in named if each.seed == seed and each.misfit <= 0.01)
        for seed in {each.seed for each in named if each.misfit <= 0.01}
    ]
    lines = [f"auto is within 1.5 times of the quickest in {np.sum(np.array(ratios) <= 1.5)} of {len(ratios)}"]
    for method in ("fd", "sem"):
        misfits = [each.misfit for each in named if each.method == method]
        lines.append(f"{method} by name: median {np.median(misfits):.2%}, worst {max(misfits):.2%} in {len(misfits)}")
    pairs = np.array([(each.seconds, auto[seed, 0.01].seconds) for (seed, at), each in auto.items() if at == 0.05])
    lines.append(f"a draft at 0.05 takes {np.divide(*pairs.sum(axis=0)):.2f} of the time of 0.01, over {len(pairs)}")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.tolerance", description=__doc__)
    parser.add_argument("tolerances", nargs="*", type=float, default=list(_SETS), help="by default all three")
    parser.add_argument("--list", action="store_true", help="print every run too")
    options = parser.parse_args()
    jobs = [(FIRST_SEED + index, each) for each in options.tolerances for index in range(_SETS.get(each, _COMPARED))]
    outcomes = measured(_measure, jobs)
    print(*(outcomes if options.list else []), table(outcomes), sep="\n")
    if {0.01, 0.05} <= set(options.tolerances):
        print(f"\n{economy(outcomes)}")


if __name__ == "__main__":
    main()
