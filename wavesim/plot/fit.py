"""The picture of a waveform fit: the data, the prediction and the residual, the wavelet, and the model."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavesim.arrays import FloatArray
from wavesim.earth.layers.gradient import Slicing
from wavesim.earth.model import Model, surface_of
from wavesim.earth.resolved_layers import sliced_layers
from wavesim.errors import InputError, percent
from wavesim.io.printable import printable
from wavesim.plot.figures import NO_MATH, space_ticks
from wavesim.plot.gain import Display
from wavesim.plot.gathers import draw_traces
from wavesim.survey.wavelets.pulse import Pulse

if TYPE_CHECKING:
    from wavesim.inverse.layered.result import Fit

SIZE = 14.0, 9.5  # inches
_DRAWS, _MOST_WAVELETS, _MOST_ROWS = 40, 6, 24


def draw_fit(found: "Fit", figure: Figure) -> Figure:
    """Draw a fit on an empty `figure`: its traces in the top row, and its wavelet, model and unknowns below."""
    top, bottom = np.ravel(figure.subfigures(2, 1, height_ratios=(1.1, 1)))  # type: ignore[arg-type]
    data, predicted = found._picture.data, found._picture.predicted
    display = Display("image" if len(data) > 30 else "wiggle", 1.0, 0.0, None, True)
    factors = display.factors(data.data, data)
    titles = "Data", "Prediction", f"Residual: {percent(found.explained)} explained"
    for ax, title, traces in zip(
        top.subplots(1, 3, sharey=True), titles, (data, predicted, data - predicted), strict=True
    ):
        draw_traces(data, traces.data * factors, 1.0, ax, display, title)
        ax.label_outer()
    wavelet, model, unknowns = bottom.subplots(1, 3, width_ratios=(1, 1, 1.1))
    _draw_wavelets(found, wavelet)
    _draw_model(found, model)
    _draw_unknowns(found, unknowns)
    return figure


def _draw_wavelets(found: "Fit", ax: Axes) -> None:
    """Draw the run's rough wavelet and the first few estimated ones, each divided by its peak."""
    wavelets = {"the run's": found._picture.rough} | dict(list(found.wavelets.items())[:_MOST_WAVELETS])
    spans = np.array([Pulse.of(each, 0.3 / found.band[1]).span(0.03) for each in wavelets.values()])
    time = np.linspace(spans.min() - 0.1 * np.ptp(spans), spans.max() + 0.1 * np.ptp(spans), 1500)
    for index, (name, wavelet) in enumerate(wavelets.items()):
        values, style = wavelet(time), {} if index else {"color": "0.6", "linestyle": "--"}
        ax.plot(time, values / np.abs(values).max(), label="fitted" if name == "all" else name, **style)  # type: ignore[arg-type]
    ax.set(title="Wavelet", xlabel="Time (s)", ylabel="Amplitude over its peak")
    ax.legend(fontsize="small")
    space_ticks(ax)


def _profiles(model: Model, bottom: float, frequency: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return depths down to `bottom` [m], and the vertical P and S speeds [m/s] at `frequency` [Hz], as staircases."""
    layers = sliced_layers(model, Slicing(step=0.01, bottom=bottom))
    rock, edges = layers.as_arrays(frequency), np.array([surface_of(model).z[0], *layers.depths(), np.inf])
    vp, vs = (np.repeat(np.sqrt(np.abs(each) / rock.density), 2) for each in (rock.c33, rock.c55))
    return np.repeat(np.minimum(edges, bottom), 2)[1:-1], vp, vs


def _draw_model(found: "Fit", ax: Axes) -> None:
    """Draw the P and S speeds against depth: the start, the best model, models within its intervals, and any rivals."""
    unknowns, frequency = found._picture.unknowns, float(np.mean(found.band))
    best = unknowns.values(found.values.values())
    low, high = (unknowns.values(each) for each in zip(*found.intervals.values(), strict=True))
    bottom = 1.2 * max(
        sliced_layers(each, Slicing(step=1.0)).depths().max(initial=0) for each in (found.model, unknowns.model)
    )
    bottom = bottom or found.model.layers[0].vp / frequency
    draws = np.random.default_rng(0).multivariate_normal(
        0 * best, found._picture.covariance / np.outer(*[unknowns.scale] * 2), _DRAWS
    )
    others = []
    for draw in draws:
        try:
            others.append(unknowns.model_at(np.clip(best + draw * unknowns.scale, low, high)))
        except InputError:
            continue
    styles = (
        (others, "within the intervals", {"alpha": 0.12, "linewidth": 2.5}),
        ([unknowns.model], "start", {"linestyle": "--", "linewidth": 1, "color": "0.4"}),
        ([each.model for each in found.rivals], "rival", {"linestyle": ":", "linewidth": 1.2}),
        ([found.model], "best", {"linewidth": 1.2}),
    )
    for models, label, style in styles:
        for index, model in enumerate(models):
            depth, vp, vs = _profiles(model, bottom, frequency)
            ax.plot(vp, depth, label=None if index else label, **{"color": "C0"} | style)
            ax.plot(np.where(vs > 0, vs, np.nan), depth, **{"color": "C3"} | style)
    ax.set(
        title="Model: vp in blue, vs in red",
        xlabel="Speed (m/s)",
        ylabel="Depth (m)",
        ylim=(bottom, surface_of(found.model).z[0]),
        xscale="log",
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(lambda value, _: f"{value:g}" if f"{value:g}"[0] in "25" else "")
    ax.legend(fontsize="small", loc="best")


def _draw_unknowns(found: "Fit", ax: Axes) -> None:
    """Draw each unknown's interval within its range, or within three sigmas of its prior, with its value beside it."""
    shown = sorted(found._picture.unknowns.each, key=lambda each: not each.is_searched)[:_MOST_ROWS]
    labels = []
    for row, each in enumerate(shown):
        (low, high), value = found.intervals[each.name], found.values[each.name]
        ends = (each.low, each.high) if each.is_searched else (each.start - 3 * each.sigma, each.start + 3 * each.sigma)
        left, right = min(ends[0], low), max(ends[1], high)
        rivals = [rival.values[each.name] for rival in found.rivals]
        low_at, high_at, at, start, *rivals_at = (np.array([low, high, value, each.start, *rivals]) - left) / (
            right - left
        )
        ax.plot([0, 1], [row, row], color="0.85", linewidth=1)
        ax.plot(
            [low_at, high_at],
            [row, row],
            color="C1" if each.name in found.unconstrained else "C0",
            linewidth=5,
            solid_capstyle="butt",
        )
        ax.plot([start], [row], "o", color="0.4", fillstyle="none")
        ax.plot([at], [row], "k|", rivals_at, [row] * len(rivals), "C3x", markersize=9)
        labels.append(f"{printable(each.name)[-30:]} = {value:.4g} [{low:.4g}, {high:.4g}]")
    ax.set_yticks(range(len(shown)), labels, fontsize="small", **NO_MATH)
    more = f" ({len(shown)} of {len(found.values)})" * (len(shown) < len(found.values))
    ax.set(title=f"95 % intervals{more}", xticks=[], xlim=(-0.03, 1.03), ylim=(len(shown) - 0.5, -0.5))
    ax.set_xlabel("Each range, or prior \N{PLUS-MINUS SIGN} 3 sigmas;\nthe circle is the start")
