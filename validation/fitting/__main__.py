"""Measure how far `wavesim.fit` and `wavesim.tie` can be trusted, print the figures, and fail if one misses."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import wavesim as ws
from validation.fitting import north_sea, oysand, vsp, well_ties
from validation.report import MISS, ROOT, Bench, Check, table

_METHODS = ("reflectivity",) * 8 + ("fd", "sem")  # by the last digit of a seed
_VSPS = [(seed, "vz", "reflectivity") for seed in range(6)] + [(6, "vz", "fd"), (7, "strain_rate", "reflectivity")]


def _each(work: Callable[[Any], Any], cases: Iterable[Any]) -> list[Any]:
    """Do the `work` on each of the `cases`, in a process for each core, and return the results in order."""
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return list(pool.map(work, cases))


def _true_earth(seed: int) -> list[float]:
    """Fit one seeded case. Return whether the target's two intervals hold, their widths over the bound, the fraction of
    the other intervals that hold, and whether it warns.
    """
    case = north_sea.seeded(seed, _METHODS[seed % 10])
    found, bound = case.fit(threads=1), north_sea.linearised_widths(case)
    held, widths = case.held(found), [np.ptp(found.intervals[name]) / bound[name] for name in north_sea.TARGET]
    target = [held.pop(name) for name in north_sea.TARGET]
    return [*target, *widths, float(np.mean(list(held.values()))), bool(found.warnings)]


def coverage(first: int) -> Iterator[Check]:
    """Yield checks of how often the intervals hold, and how wide they are, in 60 cases from the seed `first`."""
    thickness, kerogen, *widths, others, warned = np.transpose(_each(_true_earth, range(first, first + 60)))
    for name, held in (("thickness", thickness), ("kerogen", kerogen), ("overburden", others)):
        yield Check(f"Fraction of the 95 % intervals of the {name} that hold", 0.88, held.mean(), 0, at_least=True)
    for name, ratios in zip(("thickness", "kerogen"), widths, strict=True):
        yield Check(f"Median width for the {name}, over the linearised bound", 1, np.median(ratios), 0.5)
    yield Check("Fraction of those fits that warn", 0, warned.mean(), 0.1)


def _other_earth(job: tuple[int, str]) -> tuple[bool, bool, bool]:
    """Fit a case with a fault. Return whether it warns, whether the target's intervals hold, and whether all do."""
    case = north_sea.seeded(job[0], fault=job[1])
    held = case.held(found := case.fit(threads=1))
    return any("not hold" in each for each in found.warnings), all(map(held.get, north_sea.TARGET)), all(held.values())


def wrong_earths(first: int) -> Iterator[Check]:
    """Yield checks that the intervals hold or a fit warns, in ten cases of each fault from the seed `first`."""
    for fault in north_sea.FAULTS:
        warned, target, every = np.transpose(_each(_other_earth, [(first + 100 + each, fault) for each in range(10)]))
        print(f"{fault}: {warned.sum()} of 10 warn; all ten intervals hold or it warns in {(warned | every).sum()}")
        yield Check(f"A {fault}: cases of 10 that warn, or hold for the target", 9, (warned | target).sum(), 0, True)


def _q_error(job: tuple[int, str, str]) -> float:
    """Fit one VSP, and return the largest relative error of its interval Q."""
    found = vsp.fitted(*job, threads=1)
    return max(abs(found.values[name] / truth - 1) for name, truth in vsp.TRUE_Q.items())


def interval_q(first: int) -> Iterator[Check]:
    """Yield a check of the worst interval Q from eight noisy VSPs, whose seeds start at `first`."""
    errors = _each(_q_error, [(first + seed, *rest) for seed, *rest in _VSPS])
    yield Check("Worst relative error of interval Q from a noisy VSP", 0, max(errors), 0.1)


def _field_model(folder: Path, start: int) -> ws.Model:
    """Return the model that fits the Oysand records in `folder`, from the rough `start`."""
    return oysand.fitted(folder, start, threads=1).model


def field_record(bench: Bench) -> Iterator[Check]:
    """Yield checks of the Rayleigh curves of the models fitted at Oysand from each start, and draw those curves."""
    folder, starts = (bench.data or Path()) / "field" / "oysand", range(len(oysand.STARTS))
    if not folder.is_dir():
        yield Check("Oysand: largest relative error of the Rayleigh curve", 0, None, 0.02)
        return
    wavelength, speed, low, high = oysand.published(folder)
    with bench.figure("oysand", 1, 1, (7, 4.2)) as ax:
        ax.fill_between(wavelength, low, high, color="0.85", label="published, with its bounds")
        for start, model in zip(starts, _each(partial(_field_model, folder), starts), strict=True):
            curve = np.array([oysand.rayleigh_speed(model, each) for each in wavelength])
            print(f"start {start + 1}: {np.sum((curve >= low) & (curve <= high))} of {len(curve)} inside the bounds")
            print("  errors (%):", *(100 * (curve / speed - 1)).round(1))
            ax.semilogx(wavelength, curve, linewidth=1, label=f"fitted from start {start + 1}")
            error = np.abs(curve / speed - 1).max()
            yield Check(f"Oysand, start {start + 1}: largest relative error of the Rayleigh curve", 0, error, 0.02)
        ax.set(xlabel="Wavelength (m)", ylabel="Phase velocity (m/s)", title="The fundamental Rayleigh mode at Oysand")
        ax.set_xticks([2, 5, 10, 20, 30], ["2", "5", "10", "20", "30"])
        ax.tick_params(which="minor", labelbottom=False)


def ties(first: int, bench: Bench) -> Iterator[Check]:
    """Yield checks of well ties: to 100 seeded wells from the seed `first`, to the wrong wells, and at Torosa-1."""
    for noise in (0.1, 0.3, 1.0):
        shift, phase, *held, found = np.transpose(
            _each(well_ties.recovery, [(first + each, noise) for each in range(100)])
        )
        print(
            f"noise {noise}: RMS {np.sqrt(np.mean(shift**2)):.2f} samples and {np.sqrt(np.mean(phase**2)):.1f} degrees;"
        )
        print(f"  within a sample and 10 degrees: {np.mean((shift < 1) & (phase < 10)):.0%}")
        if noise < 0.2:
            yield Check(f"Noise {noise}: the worst error of the shift, in samples", 0, shift.max(), 1)
            yield Check(f"Noise {noise}: the worst error of the phase, in degrees", 0, phase.max(), 10)
        for name, values in zip(("shift", "phase"), held, strict=True):
            yield Check(f"Noise {noise}: 95 % intervals of the {name} that hold", 0.88, values.mean(), 0, at_least=True)
        yield Check(f"Noise {noise}: ties that are significant", 0.99, found.mean(), 0, at_least=True)
    alarms = np.mean(_each(well_ties.is_false_alarm, range(first, first + 300)))
    yield Check("Ties to another well's trace that are called significant", 0, alarms, 0.02)
    if not (folder := (bench.data or Path()) / "field" / "torosa").is_dir():
        yield Check("Torosa-1: the correlation", 0.87, None, 0, at_least=True)
        return
    tie, error = well_ties.torosa(folder)
    print(tie, tie.primaries, tie.intervals, *tie.notes, sep="\n")
    yield Check("Torosa-1: the correlation", 0.87, tie.correlation, 0, at_least=True)
    yield Check("Torosa-1: the wavelet's length, in s", 0, tie.length, 0.12)
    yield Check("Torosa-1: the worst error of the calibrated times, in s", 0, error, 0.002)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m validation.fitting", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help="coverage, wrong_earths, interval_q, field_record or ties"
    )
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    parser.add_argument("--docs", action="store_true", help="draw the picture in docs/images")
    options, data = parser.parse_args(), os.environ.get("WAVESIM_TEST_DATA")
    bench = Bench(ROOT / ("docs/images" if options.docs else "validation/out"), False, Path(data) if data else None)
    parts = {each.__name__: partial(each, options.seed) for each in (coverage, wrong_earths, interval_q)}
    parts |= {"field_record": partial(field_record, bench), "ties": partial(ties, options.seed, bench)}
    checks = [check for name in options.parts or parts for check in parts[name]()]
    print(table(checks, Check))
    sys.exit(any(each.verdict == MISS for each in checks))
