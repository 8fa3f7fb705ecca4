"""How near `verify` comes to the true misfit, and what it costs: on grids made too coarse, and over a sea floor.

The sea floor needs published reference gathers, in the folder that WAVESIM_TEST_DATA names.
"""

import os
import time
from pathlib import Path

import numpy as np

import wavesim as ws
from validation.accuracy.cases import case_of, in_parallel, reference_of, simulation_of
from validation.accuracy.random_ground import worst_misfit
from validation.tolerance import FIRST_SEED

_COARSER = 2.5
_MODELS = 20


def _compared(run: ws.Run, exact: dict[str, np.ndarray]) -> tuple[float, float, float, float, str]:
    """Simulate and `verify` a run, to compare the misfit that `verify` reports with the true misfit to `exact`.

    Return the true misfit, the reported misfit, the times [s] of the run and of its verification, and a description of
    the reference that `verify` used.
    """
    started = time.perf_counter()
    result = ws.simulate(run, threads=1)
    seconds, found = time.perf_counter() - started, ws.verify(result, threads=1)
    return worst_misfit(result, exact), found.misfit, seconds, found.seconds, found.against


def _too_coarse(job: tuple[int, str]) -> list[tuple[float, float, float, float, str]]:
    """Compare the misfit that `verify` reports with the true one, for a seeded model at too coarse a spacing.

    `job` is the seed and the method. The list has one result of `_compared`, or is empty if the method refuses.
    """
    name, run = ("seeded", job[0]), case_of(("seeded", job[0])).run
    try:
        details = simulation_of(name, method=job[1]).estimate.details
    except ws.InputError:
        return []
    spacings = {key: _COARSER * details[key] for key in ("dx", "dz")}
    return [_compared(run.replace(solver=run.solver.replace(method=job[1], **spacings)), reference_of(name))]


def _over_sea_floor(path: Path) -> list[str]:
    """Return a line of text that compares the misfit from `verify` with the true one, for the run file at `path`.

    The run is by fd, and the true misfit is to the traces.npz beside the file.
    """
    run, stored = ws.load_run(path, {"solver.method": "fd"}), np.load(path.with_name("traces.npz"))
    true, reported, seconds, extra, against = _compared(run, {name: stored[name] for name in run.receivers.components})
    times = f"{extra:.1f} s after {seconds:.1f} s"
    return [f"{path.stem} by fd: {reported:.2%} against {against}, truly {true:.2%}; {times}"]


def main() -> None:
    """Print how the misfits that `verify` reports compare with the true misfits, and how long verifying takes."""
    jobs = [(FIRST_SEED + index, method) for index in range(_MODELS) for method in ("fd", "sem")]
    true, reported, seconds, extra = np.array([each[:4] for each in in_parallel(_too_coarse, jobs)]).T
    print(f"{len(true)} runs, {true.min():.1%} to {true.max():.0%} off")
    is_off = true > 0  # A ratio to no error has no meaning, so those runs are counted apart.
    ratios = reported[is_off] / true[is_off]
    print(f"reported over true misfit: {ratios.min():.2f} to {ratios.max():.2f}, and {np.median(ratios):.2f} typically")
    print(f"{np.sum(~is_off)} runs have no error, and are said to have up to {reported[~is_off].max(initial=0):.2g}")
    print(
        f"the check over the run: median {np.median(extra / seconds):.1f}, most {(extra / seconds).max():.1f};", end=" "
    )
    print(f"{np.sum(extra <= 5 * seconds)} are within 5 times, and the longest check took {extra.max():.1f} s")
    if data := os.environ.get("WAVESIM_TEST_DATA"):
        print(*in_parallel(_over_sea_floor, sorted(Path(data).glob("curved/seabed/*phones.toml"))), sep="\n")


if __name__ == "__main__":
    main()
