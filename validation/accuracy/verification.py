"""How near `verify` comes to the true misfit, and what it costs: on grids made too coarse, and over a sea floor.

The second needs other people's gathers, in the folder that WAVESIM_TEST_DATA names.
"""

import os
import time
from pathlib import Path

import numpy as np

import wavesim as ws
from validation.accuracy.cases import case_of, measured, reference_of, simulation_of
from validation.accuracy.random_ground import worst_misfit
from validation.tolerance import FIRST_SEED

_COARSER = 2.5
_MODELS = 20


def _compared(run: ws.Run, exact: dict[str, np.ndarray]) -> tuple[float, float, float, float, str]:
    """The true and the reported misfit, the seconds of the run and of its check, and the means."""
    started = time.perf_counter()
    result = ws.simulate(run, threads=1)
    seconds, found = time.perf_counter() - started, ws.verify(result, threads=1)
    return worst_misfit(result, exact), found.misfit, seconds, found.seconds, found.against


def _too_coarse(job: tuple[int, str]) -> list[tuple[float, float, float, float, str]]:
    name, run = ("seeded", job[0]), case_of(("seeded", job[0])).run
    try:
        details = simulation_of(name, method=job[1]).estimate.details
    except ws.InputError:
        return []
    spacings = {key: _COARSER * details[key] for key in ("dx", "dz")}
    return [_compared(run.replace(solver=run.solver.replace(method=job[1], **spacings)), reference_of(name))]


def _over_sea_floor(path: Path) -> list[str]:
    run, stored = ws.load_run(path, {"solver.method": "fd"}), np.load(path.with_name("traces.npz"))
    true, said, seconds, more, against = _compared(run, {name: stored[name] for name in run.receivers.components})
    return [f"{path.stem} by fd: {said:.2%} against {against}, truly {true:.2%}; {more:.1f} s after {seconds:.1f} s"]


def main() -> None:
    jobs = [(FIRST_SEED + index, method) for index in range(_MODELS) for method in ("fd", "sem")]
    true, said, seconds, more = np.array([each[:4] for each in measured(_too_coarse, jobs)]).T
    print(f"{len(true)} runs, {true.min():.1%} to {true.max():.0%} off")
    is_off = true > 0  # A ratio to no error has no meaning, so those runs are counted apart.
    ratios = said[is_off] / true[is_off]
    print(f"reported over true misfit: {ratios.min():.2f} to {ratios.max():.2f}, and {np.median(ratios):.2f} typically")
    print(f"{np.sum(~is_off)} runs have no error, and are said to have up to {said[~is_off].max(initial=0):.2g}")
    print(
        f"the check over the run: median {np.median(more / seconds):.1f}, most {(more / seconds).max():.1f};", end=" "
    )
    print(f"{np.sum(more <= 5 * seconds)} are within 5 times, and the longest check took {more.max():.1f} s")
    if data := os.environ.get("WAVESIM_TEST_DATA"):
        print(*measured(_over_sea_floor, sorted(Path(data).glob("curved/seabed/*phones.toml"))), sep="\n")


if __name__ == "__main__":
    main()
