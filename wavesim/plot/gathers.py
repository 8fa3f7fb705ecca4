"""Pictures of gathers, as images or wiggle traces, and of the difference between two gathers."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes

from wavesim.arrays import FloatArray
from wavesim.errors import percent
from wavesim.io.printable import printable
from wavesim.plot.figures import NO_MATH, as_png, new_axes, new_figure, space_ticks
from wavesim.plot.gain import Display, finite_or_zero
from wavesim.survey.gathers.gather import Gather, trace_axis
from wavesim.survey.gathers.selection import preview_traces

_MAX_WIGGLES = 120
_QUIET = 1e-3  # of the peak; the first reflection is the first sample above this


def overview_png(gathers: Sequence[Gather], dpi: float | None = None) -> bytes:
    """Return a PNG picture of gathers, usually the components of one shot, side by side in rows of up to three."""
    columns = min(len(gathers), 3)
    rows = -(-len(gathers) // columns)
    figure = new_figure(5.4 * columns, 5.4 * rows)
    for index, gather in enumerate(gathers, start=1):
        ax = draw_gather(gather, figure.add_subplot(rows, columns, index), display := Display.suited_to(gather))
        if display.time_power:
            ax.set_title(f"{ax.get_title()}\ngained by time^{display.time_power:g}", fontsize="medium", **NO_MATH)
    return as_png(figure, dpi)


def notebook_png(gathers: Iterable[Gather]) -> bytes:
    """Return a small PNG preview of gathers for a notebook, with a panel for each.

    A multi-shot gather is usually cut to its first shot, or to its nearest channel if it has very few channels.
    """
    return overview_png([preview_traces(each) for each in gathers], dpi=80)


def draw_gather(gather: Gather, ax: Axes | None, display: Display) -> Axes:
    """Draw a gather with the style and gain of `display`, on `ax` or else a new pyplot figure, and return the axes."""
    data = gather.data * display.factors(gather.data, gather)
    ax = draw_traces(gather, data, display.clip(data), ax or new_axes(6, 6), display)
    return skip_overburden(ax, gather) if gather.by_angle else ax


def skip_overburden(ax: Axes, gather: Gather) -> Axes:
    """Crop a plotted angle gather's time axis to start just above its first reflection, and return the axes.

    A synthetic from a well log may otherwise begin with seconds of blank overburden.
    """
    peaks, (bottom, top) = np.abs(finite_or_zero(gather.data)).max(axis=0), ax.get_ylim()
    first = gather.time[np.argmax(peaks > _QUIET * peaks.max())]
    ax.set_ylim(bottom, max(top, first - 0.05 * (bottom - first)))
    return ax


def draw_difference(one: Gather, other: Gather, axes: Sequence[Axes], labels: Sequence[str], display: Display) -> None:
    """Draw two gathers and their difference, `one` minus `other`, on three axes with the same display gain.

    `labels` are the titles of the two gathers. A small difference is magnified by a power of ten. Its title gives that
    factor, and the L2 misfit relative to `other`.
    """
    factors = display.factors(np.maximum(np.abs(one.data), np.abs(other.data)), one)
    first, second = (finite_or_zero(each.data).astype(float) for each in (one, other))
    clip, size = max(display.clip(each * factors) for each in (first, second)), np.linalg.norm(second)
    misfit = float(np.linalg.norm(first - second) / size) if size else np.inf
    times = 10 ** int(np.clip(np.floor(-np.log10(misfit)), 0, 6)) if misfit else 1
    difference = f"difference{f', times {times:,}' * (times > 1)}" + (f": {percent(misfit)}" if size else "")
    both = one if one.component == other.component else one.replace(component="")
    panels = (one, first, clip), (other, second, clip), (both, first - second, clip / times)
    for ax, title, (gather, data, full_scale) in zip(axes, (*labels, difference), panels, strict=True):
        draw_traces(gather, data * factors, full_scale, ax, display, printable(title))
        ax.set_ylabel(ax.get_ylabel() if ax is axes[0] else "")
    if one.by_angle:
        skip_overburden(axes[0], one.replace(data=np.abs(first) + np.abs(second)))


def draw_traces(gather: Gather, data: FloatArray, clip: float, ax: Axes, display: Display, title: str = "") -> Axes:
    """Draw gained `data` (traces, samples) as an image or as wiggles, with the gather's coordinates on the axes.

    `clip` is the amplitude at the end of the colour scale, or that deflects a wiggle by one trace spacing.
    """
    position, axis, axis_unit = trace_axis(gather)
    order, unit, name = np.argsort(position), display.unit(gather), printable(gather.component) or "amplitude"
    if display.style == "image" or (display.style is None and len(gather) > 20):
        _draw_image(ax, position[order], gather, data[order], clip, f"{name} ({unit})" if unit else name)
        ax.set_title(title or name, **NO_MATH)
    else:
        draw_wiggles(ax, position[order], gather.time, data[order] / clip)
        scale = unit if display.agc or display.normalise else f"one trace spacing is {clip:.3g} {unit}"
        ax.set_title(f"{title}\n{scale}" if title else f"{name}: {scale}", fontsize="medium", **NO_MATH)
    ax.set(
        xlabel=axis.capitalize() + (f" ({axis_unit})" if axis_unit else ""),
        ylabel="Time (s)",
        ylim=(gather.time[-1] + gather.interval / 2, gather.start - gather.interval / 2),
    )
    space_ticks(ax)
    return ax


def _draw_image(ax: Axes, position: FloatArray, gather: Gather, data: FloatArray, clip: float, label: str) -> None:
    """Draw traces (traces, samples) as a red-blue image that saturates at `clip`, with a colour bar titled `label`.

    `position` is each trace's horizontal coordinate, in rising order, and `gather` supplies the times.
    """
    gaps = np.diff(position) if len(position) > 1 else np.ones(1)
    edges = np.concatenate(
        [position[:1] - gaps[0] / 2, position[:-1] + np.diff(position) / 2, position[-1:] + gaps[-1] / 2]
    )
    times = gather.start + gather.interval * (np.arange(data.shape[1] + 1) - 0.5)
    colours = {"cmap": "RdBu_r", "vmin": -clip, "vmax": clip}
    if np.allclose(gaps, gaps[0], rtol=1e-3, atol=0):
        picture = ax.imshow(data.T, extent=(edges[0], edges[-1], times[-1], times[0]), aspect="auto", **colours)  # type: ignore[arg-type]
    else:
        picture = ax.pcolormesh(edges, times, data.T, rasterized=True, **colours)  # type: ignore[arg-type,assignment]
    ax.figure.colorbar(picture, ax=ax, shrink=0.8, pad=0.03).set_label(label, **NO_MATH)


def draw_wiggles(
    ax: Axes, position: FloatArray, time: FloatArray, data: FloatArray, filled: bool = True, colour: str = "black"
) -> None:
    """Draw the traces `data` (traces, samples) as wiggles, with their positive lobes `filled` if asked.

    `position` holds each trace's horizontal coordinate, in rising order. Traces are decimated to at most 120. A value
    of 1 deflects a wiggle by the spacing of those drawn, and values are clipped at plus or minus 2.
    """
    every = -(-len(position) // _MAX_WIGGLES)
    position, data = position[::every], data[::every]
    spacing = float(np.median(np.diff(position))) if len(position) > 1 else 1.0
    for centre, trace in zip(position, np.clip(data, -2, 2) * spacing, strict=True):
        if filled:
            ax.fill_betweenx(time, centre, centre + np.maximum(trace, 0), color=colour, linewidth=0)
        ax.plot(centre + trace, time, color=colour, linewidth=0.4)
    ax.set_xlim(position[0] - 1.5 * spacing, position[-1] + 1.5 * spacing)
