"""The step that Carcione's paper ends on: inverting reflection coefficients for thickness and kerogen content."""

from collections.abc import Iterator
from itertools import product

import numpy as np

import wavesim as ws
from validation.report import ROOT, Bench, Check, example

FREQUENCIES, ANGLES, NOISE = (18, 25, 40), np.arange(41), 0.005
_TRIALS = 200


def _with_shale(thickness: float, kerogen: float, saturation: float) -> ws.Model:
    """Return Carcione's model with a shale of this `thickness` [m] and volume fraction of `kerogen`.

    `saturation` is the fraction of the pore space that is oil, and also the fraction that is water.
    """
    rock = ws.SourceRock(porosity=kerogen / (1 - 2 * saturation), oil=saturation, water=saturation)
    return ws.load_model(ROOT / "models" / "source_rock.toml").with_layer("shale", thickness=thickness, material=rock)


def _first_guess(saturation: float) -> ws.Model:
    """Return the inversion's starting model: 1 m of shale with 1 % kerogen, and the true oil and water `saturation`."""
    return _with_shale(1.0, 0.01, saturation)


def from_gathers(bench: Bench) -> Iterator[Check]:
    """Yield checks that simulating, measuring by tau-p and inverting recovers a shale's thickness and kerogen.

    Also check that PP magnitudes over a narrow range of angles have several solutions, and plot two inversions.
    """
    with bench.figure("inversion", 1, 2, (12, 4.4)) as (left, right):
        for thickness, kerogen, saturation in ((90, 0.15, 0.0), (30, 0.3, 0.2)):
            run = example("source_rock").replace(model=_with_shale(thickness, kerogen, saturation))
            measured = ws.measure_coefficients(run, bench.simulate(run), FREQUENCIES, ANGLES[::2])
            found = ws.invert(measured, _first_guess(saturation), "shale")
            best, claim = found.solutions[0], f"Gather, tau-p, inversion, {'mature' if saturation else 'dry'} rock"
            yield Check(f"{claim}: thickness (m)", thickness, best.thickness, 0.05 * thickness)
            yield Check(f"{claim}: kerogen", kerogen, best.kerogen, 0.05 * kerogen)
        found.plot(ax=left).set_title("PP and PS from a gather, 18 to 40 Hz")

        narrow = ws.coefficients(_with_shale(25, 0.2, 0), 25, range(15, 26))
        found = ws.invert(narrow, _first_guess(0), "shale", waves="pp", magnitudes=True)
        yield Check(
            "Inversion of PP magnitudes at 25 Hz, 15 to 25 degrees: solutions", 3, len(found.solutions), 0, True
        )
        found.plot(ax=right).set_title("PP magnitudes at 25 Hz, 15 to 25 degrees")


def from_noisy_coefficients(bench: Bench) -> Iterator[Check]:
    """Invert noisy coefficients of many shales, and yield checks of the errors and of the 95 % intervals' coverage.

    The shales are the corners of the range, dry and mature, and then random rocks within it.
    """
    if bench.quick:
        return
    random = np.random.default_rng(1)
    corners = list(product((10, 150), (0.12, 0.35), (0.0, 0.2)))
    rocks = corners + random.uniform((10, 0.12, 0), (150, 0.35, 0.25), (_TRIALS - len(corners), 3)).tolist()
    errors, covered = [], []
    for thickness, kerogen, saturation in rocks:
        exact = ws.coefficients(_with_shale(thickness, kerogen, saturation), FREQUENCIES, ANGLES)
        data = {"frequency": exact.frequency, "angle": np.asarray(exact.angle)}
        for name in ("rpp", "rps"):
            data[name] = exact.values[name] + random.normal(0, NOISE, (*exact.rpp.shape, 2)) @ [1, 1j]
        best = ws.invert(data, _first_guess(saturation), "shale").solutions[0]
        truth = {"thickness": thickness, "kerogen": kerogen}
        errors.append([abs(getattr(best, name) / value - 1) for name, value in truth.items()])
        covered.append([best.intervals[name][0] <= value <= best.intervals[name][1] for name, value in truth.items()])
    three_sigma = 3 * np.sqrt(0.95 * 0.05 / _TRIALS)
    for name, worst, coverage in zip(truth, np.max(errors, axis=0), np.mean(covered, axis=0), strict=True):
        yield Check(f"{_TRIALS} noisy inversions: worst relative error of {name}", 0, worst, 0.03)
        yield Check(
            f"{_TRIALS} noisy inversions: share of {name} intervals that hold the truth", 0.95, coverage, three_sigma
        )
