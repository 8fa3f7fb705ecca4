"""Checks, their tables, and what the sections that make them share."""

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
    """Against an exact answer. Nothing is `computed` if the data for it are missing."""

    headings: ClassVar[tuple[str, ...]] = "against an exact answer", "exact", "computed", "tolerance", "verdict"

    claim: str
    expected: complex
    computed: complex | None
    tolerance: float
    at_least: bool = False

    @property
    def verdict(self) -> str:
        if self.computed is None:
            return "skipped"
        error = self.expected.real - self.computed.real if self.at_least else abs(self.computed - self.expected)
        return "pass" if error <= self.tolerance else MISS

    def cells(self) -> tuple[str, ...]:
        computed = "" if self.computed is None else _number(self.computed, 5 if self.expected else 2)
        claim = f"{self.claim}, at least" if self.at_least else self.claim
        return claim, _number(self.expected, 5), computed, f"{self.tolerance:.2g}", self.verdict


@dataclass(frozen=True)
class PaperCheck(Check):
    """Against what a paper prints. Where the two are known to differ, `ours` is the value and tolerance to hold."""

    headings: ClassVar[tuple[str, ...]] = "against the paper", "printed", "computed", "tolerance", "verdict", "held at"

    ours: tuple[complex, float] | None = None

    @property
    def verdict(self) -> str:
        agrees = super().verdict == "pass"
        if self.ours is None:
            return "agrees" if agrees else MISS
        if Check(self.claim, self.ours[0], self.computed, self.ours[1]).verdict != "pass":
            return MISS
        return "agrees" if agrees else "differs"

    def cells(self) -> tuple[str, ...]:
        return *super().cells(), f"{_number(self.ours[0], 5)} within {self.ours[1]:.2g}" if self.ours else ""


def _number(value: complex, digits: int) -> str:
    return f"{value:.{digits}g}".replace("j", "i") if np.imag(value) else f"{np.real(value):.{digits}g}"


def table(checks: list[Check], kind: type[Check]) -> str:
    """Of the checks of one kind, in Markdown."""
    rows = [kind.headings, *(check.cells() for check in checks if type(check) is kind)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |" for row in rows
    ]
    return "\n".join([lines[0], "|" + "|".join("-" * (width + 2) for width in widths) + "|", *lines[1:]])


@dataclass(frozen=True)
class Bench:
    """Where pictures go, and where other people's `data` are, if anywhere.

    A `quick` bench makes its gathers by reflectivity and leaves out the slow sections.
    """

    folder: Path
    quick: bool
    data: Path | None = None

    def simulate(self, run: ws.Run) -> ws.Result:
        return by_reflectivity(run) if self.quick else on_the_grid(run)

    @contextmanager
    def figure(
        self, name: str, rows: int, columns: int, size: tuple[float, float], key_above: bool = False, **shared: Any
    ) -> Iterator[Any]:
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
    return ws.load_run(ROOT / "runs" / f"{name}.toml", overrides)


def by_reflectivity(run: ws.Run) -> ws.Result:
    return ws.simulate(run.replace(solver=ws.Solver(method="reflectivity")))


def on_the_grid(run: ws.Run) -> ws.Result:
    """The grid's own answer: near the source, traces would otherwise be corrected by the reflectivity method."""
    return ws.simulate(run.replace(solver=run.solver.replace(near_field=False)))


def on_a_coarse_grid(run: ws.Run) -> ws.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ws.AccuracyWarning)
        return on_the_grid(run)


def misfit(result: ws.Gather, reference: ws.Gather) -> float:
    return misfit_of(result.data, reference.data)


def misfit_of(traces: np.ndarray, reference: np.ndarray) -> float:
    """The relative L2 error, with no fitted scale or shift."""
    assert traces.shape == reference.shape
    exact = reference.astype(float)
    return float(np.linalg.norm(traces - exact) / np.linalg.norm(exact))


def wiggles(ax: Any, gather: ws.Gather, full_scale: float, title: str, every: int = 4, clip: float = 3) -> None:
    """Every few traces, with one trace spacing standing for `full_scale`, so that panels can be compared."""
    offsets = gather.offset[::every]
    for offset, trace in zip(
        offsets, np.clip(gather.data[::every] / full_scale, -clip, clip) * np.diff(offsets)[0], strict=True
    ):
        ax.fill_betweenx(gather.time, offset, offset + np.maximum(trace, 0), color="black", linewidth=0)
        ax.plot(offset + trace, gather.time, color="black", linewidth=0.4)
    ax.set(title=title, xlabel="Offset (m)", ylabel="Time (s)")
    ax.label_outer()
