"""The picture of a synthetic angle gather: the logs, the gather, and its intercept and gradient, in two-way time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavesim.arrays import FloatArray
from wavesim.earth.model import Model
from wavesim.earth.overview import UNITS, properties_at
from wavesim.earth.velocity_profile import VelocityField
from wavesim.plot.figures import new_figure, new_pyplot_figure, space_ticks
from wavesim.plot.gathers import draw_wiggles, skip_overburden

if TYPE_CHECKING:
    from wavesim.processing.angle_gathers.result import Synthetic

_SIZE = 13.0, 8.0
_MAX_WIGGLES = 25


def synthetic_figure(synthetic: "Synthetic", title: str | None) -> Figure:
    """Return a figure of the vp, vs and density logs, the angle gather, and its AVO intercept and gradient, in time.

    If `title` is None it is a pyplot figure, which an interactive session can show.
    """
    figure = new_pyplot_figure(*_SIZE) if title is None else new_figure(*_SIZE, title)
    *logs, gather, intercept, gradient = figure.subplots(1, 6, sharey=True, width_ratios=[1, 1, 1, 4, 1, 1])
    time, profile = synthetic.time, VelocityField(synthetic.model).at(0.0)
    draw_logs(logs, synthetic.model, (time[0], time[-1]))
    _draw_gather(gather, synthetic)
    for ax, name in ((intercept, "intercept"), (gradient, "gradient")):
        _draw_trace(ax, time, np.nan_to_num(getattr(synthetic, name)), name.title())
    logs[0].set(ylabel="Two-way time (s)", ylim=(time[-1], 0.0))
    skip_overburden(logs[0], synthetic.gather)
    gradient.secondary_yaxis("right", functions=(profile.depth, profile.time)).set_ylabel("z (m)")
    return figure


def draw_logs(axes: Sequence[Axes], model: Model, window: tuple[float, float], shift: float = 0.0) -> None:
    """Draw a flat model's vp, vs and density on three `axes`, within a `window` of two-way time plus `shift` [s]."""
    profile = VelocityField(model).at(0.0)
    edges = np.unique(np.clip([*window, *profile.time(profile.depths) + shift], *window))
    properties = properties_at(model, np.zeros(1), profile.depth((edges[1:] + edges[:-1]) / 2 - shift))
    for ax, name in zip(axes, UNITS, strict=True):
        ax.stairs(properties[name][0], edges, orientation="horizontal", baseline=None, linewidth=0.8)
        ax.set_xlabel(f"{name} ({UNITS[name]})")
        space_ticks(ax)
        ax.use_sticky_edges = False


def _draw_gather(ax: Axes, synthetic: "Synthetic") -> None:
    """Draw a synthetic angle gather as wiggles over a colour image, with the post-critical mute in grey.

    At most 25 angles get a wiggle. A gather of a single angle is drawn as one filled wiggle, with no image.
    """
    angles, rows = np.unique(synthetic.angles, return_index=True)
    data, time = synthetic.data[rows], synthetic.time
    clip = float(np.abs(data).max()) or 1.0
    if len(angles) > 1:
        shown = np.ma.masked_array(data, synthetic.muted[rows]).T
        picture = ax.pcolormesh(angles, time, shown, cmap="RdBu_r", vmin=-clip, vmax=clip, rasterized=True)
        picture.set_cmap(picture.get_cmap().with_extremes(bad="0.8"))
        bar = ax.figure.colorbar(picture, ax=ax, location="top", shrink=0.7, aspect=35, pad=0.01, label="Reflectivity")
        bar.ax.locator_params(nbins=5)
    every = -(-len(angles) // _MAX_WIGGLES)
    draw_wiggles(ax, angles[::every], time, 1.5 * data[::every] / clip, filled=len(angles) == 1)
    ax.set_xlabel("Angle (degrees)" + ("; grey is past critical" if synthetic.muted.any() else ""))


def _draw_trace(ax: Axes, time: FloatArray, values: FloatArray, label: str) -> None:
    """Draw one trace against a vertical time axis, with its positive lobes filled and `label` under it."""
    limit = 1.1 * float(np.abs(values).max()) or 1.0
    ax.fill_betweenx(time, 0, np.maximum(values, 0), color="black", linewidth=0)
    ax.plot(values, time, color="black", linewidth=0.6)
    tick = float(f"{0.6 * limit:.1g}")
    ax.set(xlabel=label, xlim=(-limit, limit), xticks=[-tick, tick])
