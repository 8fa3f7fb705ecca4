"""The checks of computed against expected values, their Markdown tables, and helpers to run and plot the examples."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from matplotlib.figure import Figure

import wavesim as ws

ROOT = Path(__file__).parents[1]
ANGLE = "Angle of incidence (degrees)"
MISS = "MISS"


@dataclass(frozen=True)
class Check:
    """A comparison of a computed value with an exact answer, which is one row of a validation table.

    `claim` labels the row, and `tolerance` is absolute. With `at_least`, `expected` is a lower bound. `computed` is
    None if the data for the check are missing.
    """

    headings: ClassVar[tuple[str, ...]] = "against an exact answer", "exact", "computed", "tolerance", "verdict"

    claim: str
    expected: complex
    computed: complex | None
    tolerance: float
    at_least: bool = False

    @property
    def verdict(self) -> str:
        """The outcome of the check: "pass" within the tolerance, "MISS" outside it, or "skipped" with no data."""
        if self.computed is None:
            return "skipped"
        error = self.expected.real - self.computed.real if self.at_least else abs(self.computed - self.expected)
        return "pass" if error <= self.tolerance else MISS

    def cells(self) -> tuple[str, ...]:
        """Return the text of the check's table row: claim, expected value, computed value, tolerance and verdict."""
        computed = "" if self.computed is None else _number(self.computed, 5 if self.expected else 2)
        claim = f"{self.claim}, at least" if self.at_least else self.claim
        return claim, _number(self.expected, 5), computed, f"{self.tolerance:.2g}", self.verdict


@dataclass(frozen=True)
class PaperCheck(Check):
    """A comparison of a computed value with the value that a paper prints.

    Where the two are known to differ, `ours` is the value and the tolerance that wavesim must reproduce instead.
    """

    headings: ClassVar[tuple[str, ...]] = "against the paper", "printed", "computed", "tolerance", "verdict", "held at"

    ours: tuple[complex, float] | None = None

    @property
    def verdict(self) -> str:
        """The outcome of the comparison with the paper: "agrees", "differs" as is already known, or "MISS"."""
        agrees = super().verdict == "pass"
        if self.ours is None:
            return "agrees" if agrees else MISS
        if Check(self.claim, self.ours[0], self.computed, self.ours[1]).verdict != "pass":
            return MISS
        return "agrees" if agrees else "differs"

    def cells(self) -> tuple[str, ...]:
        """Return the text of the check's table row, ending with any value and tolerance that wavesim is held to."""
        return *super().cells(), f"{_number(self.ours[0], 5)} within {self.ours[1]:.2g}" if self.ours else ""


def _number(value: complex, digits: int) -> str:
    """Format a real or complex number to `digits` significant digits, with i for the imaginary unit."""
    return f"{value:.{digits}g}".replace("j", "i") if np.imag(value) else f"{np.real(value):.{digits}g}"


def table(checks: list[Check], kind: type[Check]) -> str:
    """Return a Markdown table of the `checks` whose class is exactly `kind`."""
    rows = [kind.headings, *(check.cells() for check in checks if type(check) is kind)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |" for row in rows
    ]
    return "\n".join([lines[0], "|" + "|".join("-" * (width + 2) for width in widths) + "|", *lines[1:]])


@dataclass(frozen=True)
class Bench:
    """The settings of a validation run: the `folder` for pictures, and any folder of published reference `data`.

    A `quick` run makes its gathers by the reflectivity method and leaves out the slow sections.
    """

    folder: Path
    quick: bool
    data: Path | None = None

    def simulate(self, run: ws.Run) -> ws.Result:
        """Simulate a run on its grid with no near-field correction, or by reflectivity if the validation is `quick`."""
        return by_reflectivity(run) if self.quick else on_the_grid(run)

    @contextmanager
    def figure(
        self, name: str, rows: int, columns: int, size: tuple[float, float], key_above: bool = False, **shared: Any
    ) -> Iterator[Any]:
        """Yield the axes of a new figure of `size` [inches], and then add legends and save it as `name`.png.

        `key_above` puts one legend above all the panels. `shared` goes to matplotlib's `subplots`.
        """
        figure = Figure(figsize=size, dpi=110, layout="constrained")
        axes = figure.subplots(rows, columns, **shared)
        yield axes
        if key_above:
            figure.legend(loc="outside upper center", ncols=6, fontsize=9, frameon=False)
        for ax in [] if key_above else np.ravel(axes):
            if ax.get_legend_handles_labels()[0] and ax.get_legend() is None:
                ax.legend(fontsize=8)
        self.folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.folder / f"{name}.png")


def example(name: str, overrides: dict[str, Any] | None = None) -> ws.Run:
    """Load the example run file runs/`name`.toml, with any `overrides` of its dotted keys."""
    return ws.load_run(ROOT / "runs" / f"{name}.toml", overrides)


def by_reflectivity(run: ws.Run) -> ws.Result:
    """Simulate a run by the reflectivity method with default settings, in place of the run's own solver."""
    return ws.simulate(run.replace(solver=ws.Solver(method="reflectivity")))


def on_the_grid(run: ws.Run) -> ws.Result:
    """Simulate a run with no near-field correction by the reflectivity method, so that only the grid is tested."""
    return ws.simulate(run.replace(solver=run.solver.replace(near_field=False)))


def on_a_coarse_grid(run: ws.Run) -> ws.Result:
    """Simulate a deliberately under-resolved run, with no near-field correction and no accuracy warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ws.AccuracyWarning)
        return on_the_grid(run)


def misfit(result: ws.Gather, reference: ws.Gather) -> float:
    """Return the relative L2 error of a gather against a `reference` gather, with no fitted scale or shift."""
    return misfit_of(result.data, reference.data)


def misfit_of(traces: np.ndarray, reference: np.ndarray) -> float:
    """Return the relative L2 error, |traces - reference| / |reference|, with no fitted scale or shift."""
    assert traces.shape == reference.shape
    exact = reference.astype(float)
    return float(np.linalg.norm(traces - exact) / np.linalg.norm(exact))


def wiggles(ax: Any, gather: ws.Gather, full_scale: float, title: str, every: int = 4, clip: float = 3) -> None:
    """Draw a gather on the axes `ax` as variable-area wiggle traces, taking one trace in `every`.

    The amplitude `full_scale` deflects a trace by one trace spacing, so that panels can be compared. Deflections are
    clipped at `clip` spacings.
    """
    offsets = gather.offset[::every]
    for offset, trace in zip(
        offsets, np.clip(gather.data[::every] / full_scale, -clip, clip) * np.diff(offsets)[0], strict=True
    ):
        ax.fill_betweenx(gather.time, offset, offset + np.maximum(trace, 0), color="black", linewidth=0)
        ax.plot(offset + trace, gather.time, color="black", linewidth=0.4)
    ax.set(title=title, xlabel="Offset (m)", ylabel="Time (s)")
    ax.label_outer()
