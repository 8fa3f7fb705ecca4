"""Checks, their table, and what the sections that make them share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import wavesim as ws

ROOT = Path(__file__).parents[1]
ANGLE = "Angle of incidence (degrees)"


@dataclass(frozen=True)
class Check:
    claim: str
    expected: complex
    computed: complex
    tolerance: float
    at_least: bool = False

    @property
    def passed(self) -> bool:
        if self.at_least:
            return self.computed.real >= self.expected.real - self.tolerance
        return bool(abs(self.computed - self.expected) <= self.tolerance)


def table(checks: list[Check]) -> str:
    def number(value: complex, digits: int) -> str:
        return f"{value:.{digits}g}".replace("j", "i") if np.imag(value) else f"{np.real(value):.{digits}g}"

    rows = [("claim", "published or exact", "computed", "tolerance", "verdict")]
    for check in checks:
        values = number(check.expected, 5), number(check.computed, 5 if check.expected else 2), f"{check.tolerance:.2g}"
        rows.append((check.claim + ", at least" * check.at_least, *values, "pass" if check.passed else "MISS"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |" for row in rows
    ]
    return "\n".join([lines[0], "|" + "|".join("-" * (width + 2) for width in widths) + "|", *lines[1:]])


@dataclass(frozen=True)
class Bench:
    """Where pictures go. A `quick` bench makes its gathers by reflectivity and leaves out the slow sections."""

    folder: Path
    quick: bool

    def simulate(self, run: ws.Run) -> ws.Result:
        return by_reflectivity(run) if self.quick else ws.simulate(run)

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


def on_a_coarse_grid(run: ws.Run) -> ws.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ws.AccuracyWarning)
        return ws.simulate(run)


def misfit(result: ws.Gather, reference: ws.Gather) -> float:
    exact = reference.data.astype(float)
    return float(np.linalg.norm(result.data - exact) / np.linalg.norm(exact))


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
