"""Pictures of gathers."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.io.printable import printable
from wavesim.plot.figures import PLAIN, new_axes, new_figure
from wavesim.survey.gather import Gather

_MOST_WIGGLES = 120


def overview(gathers: Sequence[Gather]) -> Figure:
    """The components side by side."""
    columns = min(len(gathers), 3)
    rows = -(-len(gathers) // columns)
    figure = new_figure(5.4 * columns, 5.4 * rows)
    for index, gather in enumerate(gathers, start=1):
        draw_gather(gather, figure.add_subplot(rows, columns, index), usual_style(gather), typical_gain(gather))
    return figure


def usual_style(gather: Gather) -> str:
    return "image" if len(gather.data) > 20 else "wiggle"


def typical_gain(gather: Gather) -> float:
    """The gain that clips the strongest quarter of the traces, so that a near field does not hide the rest."""
    peaks = np.abs(gather.data).max(axis=1)
    typical = np.quantile(peaks, 0.75)
    return float(peaks.max() / typical) if typical else 1.0


def draw_gather(
    gather: Gather, ax: Axes | None, style: str = "image", gain: float = 1.0, time_power: float = 0.0
) -> Axes:
    """Draw traces times time^`time_power` as an image or as wiggles, clipped at their peak over `gain`."""
    if style not in ("image", "wiggle"):
        raise InputError(f"{style!r} is not known; use image or wiggle", "style")
    if not 0 < gain < np.inf:
        raise InputError(f"{gain:g} is not allowed; give a factor above 0", "gain")
    if not 0 <= time_power <= 10:
        raise InputError(f"{time_power:g} is not allowed; give an exponent from 0 to 10", "time_power")
    ax = ax or new_axes(6, 6)
    position, label = _horizontal_axis(gather)
    order = np.argsort(position)
    data = gather.data[order] * np.abs(gather.time) ** time_power
    clip = float(np.abs(data[np.isfinite(data)]).max(initial=0)) / gain or 1.0
    units = " ".join(filter(None, [printable(gather.units), f"s^{time_power:g}" if time_power else ""]))
    name = printable(gather.component) or "amplitude"
    if style == "image":
        _image(ax, position[order], gather, data, clip, f"{name} ({units})" if units else name)
        ax.set_title(name, **PLAIN)
    else:
        draw_wiggles(ax, position[order], gather.time, data / clip)
        ax.set_title(f"{name}: one trace spacing is {clip:.3g} {units}", **PLAIN)
    ax.set(
        xlabel=label,
        ylabel="Time (s)",
        ylim=(gather.time[-1] + gather.interval / 2, gather.start - gather.interval / 2),
    )
    return ax


def _horizontal_axis(gather: Gather) -> tuple[FloatArray, str]:
    """The widest coordinate that tells all the traces apart, or else their numbers; and its label."""
    candidates = [
        (gather.offset, "Angle (degrees)" if gather.by_angle else "Offset (m)"),
        (gather.receiver_z, "Receiver depth (m)"),
        (gather.midpoint, "Midpoint (m)"),
    ]
    candidates.sort(key=lambda each: -np.ptp(each[0]))
    if gather.distance is not None:
        candidates.insert(0, (gather.distance, "Distance along the path (m)"))
    if not (np.ptp(gather.receiver_x) or np.ptp(gather.receiver_z) or gather.by_angle) and len(gather.data) > 1:
        candidates = [(gather.source_x, "Source x (m)"), (gather.source_z, "Source depth (m)")]
    for values, label in candidates:
        if len(np.unique(values)) == len(values):
            return values, label
    return np.arange(1.0, len(gather.data) + 1), "Trace"


def _image(ax: Axes, position: FloatArray, gather: Gather, data: FloatArray, clip: float, label: str) -> None:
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
    ax.figure.colorbar(picture, ax=ax, shrink=0.8).set_label(label, **PLAIN)


def draw_wiggles(ax: Axes, position: FloatArray, time: FloatArray, data: FloatArray, filled: bool = True) -> None:
    every = -(-len(position) // _MOST_WIGGLES)
    position, data = position[::every], data[::every]
    spacing = float(np.median(np.diff(position))) if len(position) > 1 else 1.0
    for centre, trace in zip(position, np.clip(data, -2, 2) * spacing, strict=True):
        if filled:
            ax.fill_betweenx(time, centre, centre + np.maximum(trace, 0), color="black", linewidth=0)
        ax.plot(centre + trace, time, color="black", linewidth=0.4)
    ax.set_xlim(position[0] - 1.5 * spacing, position[-1] + 1.5 * spacing)
