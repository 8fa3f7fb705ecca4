"""Pictures of a model, with the source and the receivers of a run."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavesim.arrays import FloatArray
from wavesim.earth.gradient import Slicing
from wavesim.earth.model import Model, bodies_of, body_indices, is_level, layered_model_of, surface_of
from wavesim.earth.overview import UNITS, extent_of, layer_properties, properties_at
from wavesim.earth.resolved_layers import sliced_layers
from wavesim.errors import InputError, suggestion
from wavesim.io.printable import printable
from wavesim.plot.figures import PLAIN, new_axes, new_figure
from wavesim.problem.run import Run, placement_of
from wavesim.survey.source import outermost_shots

_LABEL: dict[str, Any] = {
    "fontsize": 7,
    "va": "center",
    "bbox": {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
}
_PIXELS = 700
_MOST_OUTLINES = 40
_SKY = 2.2  # its place in the order of drawing: over the rock and its outlines, and under the axes' frame
_MOST_ELONGATION = 5.0  # a box that is longer than this is drawn with vertical exaggeration


class Box(NamedTuple):
    """The part of the x-z plane that a picture shows [m]."""

    left: float
    right: float
    top: float
    bottom: float

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The edges in the order that imshow takes."""
        return self.left, self.right, self.bottom, self.top


def model_figure(model: Model, run: Run | None, title: str) -> Figure:
    box = box_of(model, run)
    if run is None and len(model.layers) > _MOST_OUTLINES and is_level(model):
        return _log_figure(model, title)
    shape = height_over_width(box)
    rows, columns = (3, 1) if shape < 0.6 else (1, 3)
    figure = new_figure(*((9, 3 * (7.5 * shape + 0.7)) if rows == 3 else (14, 3.6 * shape + 1.3)), title)
    for index, name in enumerate(UNITS, start=1):
        draw_model(model, run, name, figure.add_subplot(rows, columns, index))
    return figure


def _log_figure(model: Model, title: str) -> Figure:
    layered = sliced_layers(model, Slicing())
    properties, depths = layer_properties(model, layered), layered.depths()
    edges = np.concatenate([[2 * depths[0] - depths[1]], depths, [2 * depths[-1] - depths[-2]]])
    figure = new_figure(1 + 2 * len(properties), 8, title)
    axes = figure.subplots(1, len(properties), sharey=True)
    for ax, (name, values) in zip(axes, properties.items(), strict=True):
        ax.stairs(
            np.where(np.isfinite(values), values, np.nan), edges, orientation="horizontal", baseline=None, linewidth=0.8
        )
        ax.set_xlabel(f"{name} ({UNITS[name]})" if name in UNITS else name)
    axes[0].set(ylabel="z (m)", ylim=(edges[-1], edges[0]))
    return figure


def draw_model(model: Model, run: Run | None, name: str, ax: Axes | None, box: Box | None = None) -> Axes:
    if name not in UNITS:
        raise InputError(f"{name!r} is not known; {suggestion(name, UNITS)}", "quantity")
    ax = ax or new_axes(8, 6)
    box = box or box_of(model, run)
    values = properties_at(model, *_pixels(box))[name]
    picture = ax.imshow(values.T, extent=box.extent, cmap="viridis", interpolation="nearest")
    ax.figure.colorbar(picture, ax=ax, label=f"{name} ({UNITS[name]})", shrink=0.8)
    draw_ground(ax, model, box)
    _name_layers(ax, model, box)
    _draw_bodies(ax, model, named=True)
    if run is not None:
        draw_points(ax, run)
    frame(ax, box)
    return ax


def box_of(model: Model, run: Run | None) -> Box:
    """A box round the model and the run's sources, receivers and domain, with a margin."""
    x, z = extent_of(model)
    if len(model.layers) > _MOST_OUTLINES and model.surface is None:  # A log may start far below z = 0.
        z = z[1:-1]
    if run is not None:
        points = np.hstack([placement_of(run).of_elements(), _receivers(run)])
        x, z = [*x, *points[0], *(run.solver.x or ())], [*z, *points[1], *(run.solver.z or ())]
    x, z = x or [0.0], z or [0.0]
    size = max(np.ptp(x), np.ptp(z)) or 100.0

    def margin(span: float) -> float:
        """A side that would be a sliver is widened to half the longer one."""
        return (size / 2 - span) / 2 if span < size / 8 else 0.04 * span

    across, down = margin(np.ptp(x)), margin(np.ptp(z))
    top = 0.0 if run is not None and run.solver.top != "absorbing" and model.surface is None else min(z) - down
    return Box(min(x) - across, max(x) + across, top, max(z) + down)


def height_over_width(box: Box) -> float:
    return float(np.clip((box.bottom - box.top) / (box.right - box.left), 1 / _MOST_ELONGATION, 2))


def frame(ax: Axes, box: Box) -> None:
    ax.set(xlim=(box.left, box.right), ylim=(box.bottom, box.top), xlabel="x (m)", ylabel="z (m)", aspect="auto")
    ax.set_box_aspect(height_over_width(box))


def draw_points(ax: Axes, run: Run) -> None:
    style: dict[str, Any] = {"linestyle": "", "markeredgecolor": "black", "markeredgewidth": 0.4, "clip_on": False}
    style["zorder"] = _SKY + 1
    x, z = _receivers(run)
    every = -(-len(x) // 60)
    if run.receivers.path:
        ax.plot(*np.transpose(run.receivers.path), color="white", linewidth=1, zorder=_SKY + 1)
    ax.plot(x[::every], z[::every], marker="v", markersize=4, color="white", **style)
    x, z = placement_of(run).of_elements()
    ax.plot(x, z, marker="*", markersize=12 if len(x) < 20 else 6, color="gold", **style)


def draw_ground(ax: Axes, model: Model, box: Box, sky: str = "white") -> None:
    """The model's surface, with whatever lies above it hidden."""
    if model.surface is not None:
        ground = surface_of(model).between(box.left, box.right)
        ax.fill_between(ground.x, np.maximum(ground.z, box.top), box.top, color=sky, linewidth=0, zorder=_SKY)
        ax.plot(ground.x, ground.z, color="black", linewidth=0.9, zorder=_SKY)


def draw_outline(ax: Axes, model: Model, box: Box) -> None:
    """The interfaces, or where there are too many to draw, the model's contrasts in grey."""
    if 0 < len(model.layers) <= _MOST_OUTLINES:
        for part in (interface.between(box.left, box.right) for interface in layered_model_of(model).interfaces):
            hidden = body_indices(model, x := np.union1d(part.x, _pixels(box)[0]), part.depth(x)) >= 0
            ax.plot(
                *((x, np.ma.masked_array(part.depth(x), hidden)) if hidden.any() else part.points.T),
                color="black",
                linewidth=0.6,
            )
        _draw_bodies(ax, model, named=False)
        return
    properties = properties_at(model, *_pixels(box))
    contrast = np.hypot(*np.gradient(np.log(properties["vp"] * properties["density"])))
    shade = np.zeros((*contrast.T.shape, 4))
    shade[..., 3] = 0.5 * np.minimum(contrast.T / (np.quantile(contrast, 0.995) or contrast.max() or 1), 1)
    ax.imshow(shade, extent=box.extent, zorder=1.5)


def _draw_bodies(ax: Axes, model: Model, named: bool) -> None:
    for body, (outline, _) in zip(model.bodies, bodies_of(model), strict=True):
        ax.fill(outline.corners.real, outline.corners.imag, fill=False, edgecolor="black", linewidth=0.6)
        if named and body.name:
            x, z = outline.thickest
            ax.text(x, z, printable(body.name[:40]), ha="center", clip_on=True, **_LABEL, **PLAIN)


def _receivers(run: Run) -> FloatArray:
    """The x and z [m] of the receivers, for the shots at the ends of a survey."""
    return np.hstack([run.receiver_positions(shot) for shot in outermost_shots(run.source)])


def _pixels(box: Box) -> tuple[FloatArray, FloatArray]:
    share = (np.arange(_PIXELS) + 0.5) / _PIXELS
    return box.left + share * (box.right - box.left), box.top + share * (box.bottom - box.top)


def _name_layers(ax: Axes, model: Model, box: Box) -> None:
    if not 0 < len(model.layers) <= _MOST_OUTLINES:
        return
    # A layer that is absent at the left edge is named where it is thickest.
    places = box.left + np.linspace(0.02, 0.85, 30) * (box.right - box.left)
    ground = box.top if model.surface is None else np.maximum(surface_of(model).depth(places), box.top)[:, None]
    depths = np.clip([[box.top, *layered_model_of(model).depths(x), box.bottom] for x in places], ground, box.bottom)
    for layer, tops, heights in zip(model.layers, depths.T, np.diff(depths).T, strict=False):
        at = 0 if heights[0] > 0 else heights.argmax()
        if layer.name and heights[at] > 0:
            ax.text(places[at], tops[at] + heights[at] / 2, printable(layer.name[:40]), **_LABEL, **PLAIN)
