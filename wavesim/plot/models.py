"""Pictures of a model, with the source and the receivers of a run."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from wavesim.arrays import FloatArray
from wavesim.earth.layers.gradient import Slicing
from wavesim.earth.logs.logged_interval import Drift
from wavesim.earth.model import (
    Model,
    bodies_of,
    body_indices,
    is_level,
    layered_model_of,
    logged_interval_of,
    surface_of,
)
from wavesim.earth.overview import UNITS, USUAL, extent_of, layer_properties, properties_at
from wavesim.earth.resolved_layers import sliced_layers
from wavesim.errors import InputError, suggestion
from wavesim.plot.figures import new_axes, new_figure, space_ticks
from wavesim.plot.labels import Labels
from wavesim.problem.run import Run, placement_of
from wavesim.survey.source import outermost_shots

_UNITS = UNITS | {"tilt": "degrees"}
_PIXELS = 700
_MAX_OUTLINES = 40
_SKY_ZORDER = 2.2  # the sky is drawn over the rock and its outlines, and under the axes' frame
_MAX_ELONGATION = 5.0  # a region whose width over height exceeds this is drawn with vertical exaggeration


class Box(NamedTuple):
    """The part of the x-z plane that a picture shows [m]."""

    left: float
    right: float
    top: float
    bottom: float

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The edges [m] of the plotted region, in the order that imshow takes: left, right, bottom, top."""
        return self.left, self.right, self.bottom, self.top


def model_figure(model: Model, run: Run | None, title: str) -> Figure:
    """Return a figure of an earth model, with an x-z section of each property that varies, or of vp if none does.

    A caption lists the constant properties, except those at their defaults. If `run` is given, its sources and
    receivers are marked. If not, a 1-D model of more than 40 layers is drawn as logs against depth in place of
    sections.
    """
    box = box_of(model, run)
    drift = logged.drift if (logged := logged_interval_of(model)) else None
    if run is None and is_level(model) and (len(model.layers) > _MAX_OUTLINES or (drift and len(model.layers) > 2)):
        return _log_figure(model, drift, title)
    varying, constant = _split_constants(properties_at(model, *_pixels(box)), _underground_mask(model, box))
    aspect = height_over_width(box)
    rows, columns, width = _layout(len(varying), aspect)
    figure = new_figure(max(columns * width, 5), rows * ((width - 1.7) * aspect + 0.7) + 0.6, title)
    figure.set_layout_engine("compressed")  # The usual layout leaves too little room beside axes of a fixed shape.
    for index, (name, values) in enumerate(varying.items(), start=1):
        _draw_property(figure.add_subplot(rows, columns, index), model, run, name, values, box)
    _caption_constants(figure, constant)
    return figure


def _layout(panels: int, aspect: float) -> tuple[int, int, float]:
    """Arrange a number of `panels` in a figure: return the rows, the columns, and each panel's width [inches].

    The width includes a colour bar. `aspect` is a panel's height divided by its width.
    """
    if aspect < 0.6:
        most, width = (1, 9.0) if panels <= 3 else (2, 7.0)
    else:
        most, width = (3, 4.8) if aspect < 1.3 else (4, 3.7)
    rows = -(-panels // most)
    return rows, -(-panels // rows), width


def _split_constants(
    properties: dict[str, FloatArray], where: Any = ...
) -> tuple[dict[str, FloatArray], dict[str, float]]:
    """Split a model's `properties` into two dicts by name: the arrays that vary, and the values that are constant.

    Only the samples indexed by `where` are compared. If nothing varies, the first dict holds vp, so that there is
    something to plot. Constants at their default, such as epsilon = 0, are left out of the second.
    """
    seen = {name: values[where] for name, values in properties.items()}
    constant = {name: float(each.flat[0]) for name, each in seen.items() if np.allclose(each, each.flat[0], rtol=1e-6)}
    varying = {name: values for name, values in properties.items() if name not in constant}
    unusual = {name: each for name, each in constant.items() if each != USUAL.get(name)}
    return varying or {"vp": properties["vp"]}, unusual


def _underground_mask(model: Model, box: Box) -> Any:
    """Return a mask (x, z) of the pixels that lie below the ground surface, in a plot of the model's region `box`.

    If the model has no surface, or no pixel is below it, return `...`, which indexes all of them.
    """
    x, z = _pixels(box)
    inside = z >= surface_of(model).depth(x)[:, None]
    return inside if model.surface is not None and inside.any() else ...


def _caption_constants(figure: Figure, constant: dict[str, float]) -> None:
    """Write the model properties that are the same everywhere, with their values and units, under the figure."""
    values = [f"{name} {value:.5g} {_UNITS.get(name, '')}".rstrip() for name, value in constant.items()]
    if values:
        figure.supxlabel(f"The same throughout: {', '.join(values)}", fontsize="small", wrap=True)


def _axis_label(name: str) -> str:
    """Return the axis label for a model property: its name and any unit, as in "vp (m/s)"."""
    return f"{name} ({_UNITS[name]})" if name in _UNITS else name


def _log_figure(model: Model, drift: Drift | None, title: str) -> Figure:
    """Return a figure of a flat layered model as blocky well logs, with a panel for each property that varies.

    If none varies, vp is drawn. A last panel has any `drift` from checkshots, and a caption the constant properties.
    """
    layered = sliced_layers(model, Slicing())
    (properties, constant), depths = _split_constants(layer_properties(model, layered)), layered.depths()
    edges = np.concatenate([[2 * depths[0] - depths[1]], depths, [2 * depths[-1] - depths[-2]]])
    panels = len(properties) + bool(drift)
    figure = new_figure(max(1 + 2 * panels, 5), 8, title)
    axes = figure.subplots(1, panels, sharey=True, squeeze=False)[0]
    if drift:
        draw_drift(axes[-1], drift)
        edges[0] = 0.0
    for ax, (name, values) in zip(axes, properties.items(), strict=False):
        shown = np.where(np.isfinite(values), values, np.nan)
        ax.stairs(shown, edges, orientation="horizontal", baseline=None, linewidth=0.8)
        ax.set_xlabel(_axis_label(name))
        space_ticks(ax)
    axes[0].set(ylabel="z (m)", ylim=(edges[-1], edges[0]))
    _caption_constants(figure, constant)
    return figure


def draw_drift(ax: Axes, drift: Drift) -> None:
    """Draw a log's drift against depth: at up to 300 checkshot levels as points, and as it was applied as a line."""
    every = -(-len(drift.levels) // 300)
    ax.plot(1e3 * drift.measured[::every], drift.levels[::every], ".", color="black", markersize=4)
    ax.plot(1e3 * drift.applied, drift.depths, color="tab:red", linewidth=0.9)
    ax.set_xlabel("Drift (ms, two-way)")
    space_ticks(ax)


def draw_model(model: Model, run: Run | None, name: str, ax: Axes | None, box: Box | None = None) -> Axes:
    """Draw a section of the model property `name`, such as "vp", with the run's sources and receivers if given.

    By default `ax` is a new pyplot figure, and `box` covers the model and the run. Return the axes.
    """
    if name not in (known := [*UNITS, *USUAL]):
        raise InputError(f"{name!r} is not known; {suggestion(name, known)}", "quantity")
    box = box or box_of(model, run)
    properties = properties_at(model, *_pixels(box))
    values = properties[name] if name in properties else np.full((1, 1), USUAL[name])
    return _draw_property(ax or new_axes(8, 6), model, run, name, values, box)


def _draw_property(ax: Axes, model: Model, run: Run | None, name: str, values: FloatArray, box: Box) -> Axes:
    """Draw a section of one model property with a colour bar, the ground, inclusions, names and any run's acquisition.

    `values` has shape (x, z) and covers `box`. A Q that spans more than a factor of ten gets a logarithmic scale.
    """
    finite, heading = values[np.isfinite(values)], _axis_label(name)
    is_wide_q = name in ("qp", "qs") and len(finite) > 0 and finite.max() > 10 * finite.min()
    colours = {"cmap": colormaps["viridis"].with_extremes(bad="0.85"), "norm": LogNorm() if is_wide_q else None}
    picture = ax.imshow(values.T, extent=box.extent, interpolation="nearest", **colours)  # type: ignore[arg-type]
    heading += "\n(grey: no loss)" if len(finite) < values.size else ""
    bar = ax.figure.colorbar(picture, cax=ax.inset_axes((1.03, 0, 0.03, 1)), label=heading)
    if is_wide_q:
        bar.ax.yaxis.set_major_formatter(LogFormatter())
    draw_ground(ax, model, box)
    labels = Labels(ax)
    _draw_bodies(ax, model, labels)
    _name_layers(labels, model, box)
    if run is not None:
        draw_acquisition(ax, run)
    set_up_axes(ax, box)
    return ax


def box_of(model: Model, run: Run | None) -> Box:
    """Return the region [m] to plot: the model's features, and any run's sources, receivers and domain.

    A margin is added, except above a flat free surface, where the region starts at z = 0.
    """
    x, z = extent_of(model)
    if len(model.layers) > _MAX_OUTLINES and model.surface is None:  # A log may start far below z = 0.
        z = z[1:-1]
    if run is not None:
        points = np.hstack([placement_of(run).of_elements(), _receivers(run)])
        x, z = [*x, *points[0], *(run.solver.x or ())], [*z, *points[1], *(run.solver.z or ())]
    x, z = x or [0.0], z or [0.0]
    size = max(np.ptp(x), np.ptp(z)) or 100.0

    def margin(span: float) -> float:
        """Return the padding [m] to add at each end of a model plot's x or z range, whose length is `span` [m].

        It is 4 % of `span`. But if `span` is under an eighth of the plot's longer side, the padding is enough to make
        the padded range half as long as that side.
        """
        return (size / 2 - span) / 2 if span < size / 8 else 0.04 * span

    across, down = margin(np.ptp(x)), margin(np.ptp(z))
    top = 0.0 if run is not None and run.solver.top != "absorbing" and model.surface is None else min(z) - down
    return Box(min(x) - across, max(x) + across, top, max(z) + down)


def height_over_width(box: Box) -> float:
    """Return the aspect ratio at which a region is drawn: its true height over its width, limited to 0.2 to 2."""
    return float(np.clip((box.bottom - box.top) / (box.right - box.left), 1 / _MAX_ELONGATION, 2))


def set_up_axes(ax: Axes, box: Box) -> None:
    """Set the limits, labels and aspect ratio of the axes to show the region `box`, with z increasing downward."""
    ax.set(xlim=(box.left, box.right), ylim=(box.bottom, box.top), xlabel="x (m)", ylabel="z (m)", aspect="auto")
    ax.set_box_aspect(height_over_width(box))
    space_ticks(ax)


def draw_acquisition(ax: Axes, run: Run) -> None:
    """Draw a run's sources as stars, up to 60 receivers as triangles, and any well path as a line.

    In a multi-shot survey, the receivers are those of the outermost shots.
    """
    style: dict[str, Any] = {"linestyle": "", "markeredgecolor": "black", "markeredgewidth": 0.4, "clip_on": False}
    style["zorder"] = _SKY_ZORDER + 1
    x, z = _receivers(run)
    every = -(-len(x) // 60)
    if run.receivers.path:
        ax.plot(*np.transpose(run.receivers.path), color="white", linewidth=1, zorder=_SKY_ZORDER + 1)
    ax.plot(x[::every], z[::every], marker="v", markersize=4, color="white", **style)
    x, z = placement_of(run).of_elements()
    ax.plot(x, z, marker="*", markersize=12 if len(x) < 20 else 6, color="gold", **style)


def draw_ground(ax: Axes, model: Model, box: Box, sky: str = "white") -> None:
    """Draw the model's ground surface, if it has one, and cover everything above it with the colour `sky`."""
    if model.surface is not None:
        ground = surface_of(model).between(box.left, box.right)
        ax.fill_between(ground.x, np.maximum(ground.z, box.top), box.top, color=sky, linewidth=0, zorder=_SKY_ZORDER)
        ax.plot(ground.x, ground.z, color="black", linewidth=0.9, zorder=_SKY_ZORDER)


def draw_outline(ax: Axes, model: Model, box: Box) -> None:
    """Draw the model's interfaces and bodies as lines, as an overlay for a wavefield snapshot.

    For a grid, or for more than 40 layers, shade the contrasts in P impedance grey instead.
    """
    if 0 < len(model.layers) <= _MAX_OUTLINES:
        for part in (interface.between(box.left, box.right) for interface in layered_model_of(model).interfaces):
            hidden = body_indices(model, x := np.union1d(part.x, _pixels(box)[0]), part.depth(x)) >= 0
            line = (x, np.ma.masked_array(part.depth(x), hidden)) if hidden.any() else part.points.T
            ax.plot(*line, color="black", linewidth=0.6)
        _draw_bodies(ax, model, None)
        return
    properties = properties_at(model, *_pixels(box), with_q=False)
    contrast = np.hypot(*np.gradient(np.log(properties["vp"] * properties["density"])))
    shade = np.zeros((*contrast.T.shape, 4))
    shade[..., 3] = 0.5 * np.minimum(contrast.T / (np.quantile(contrast, 0.995) or contrast.max() or 1), 1)
    ax.imshow(shade, extent=box.extent, zorder=1.5)


def _draw_bodies(ax: Axes, model: Model, labels: Labels | None) -> None:
    """Draw the outline of each body (inclusion) in the model. If `labels` is given, add the bodies' names to it."""
    for body, (outline, _) in zip(model.bodies, bodies_of(model), strict=True):
        ax.fill(outline.corners.real, outline.corners.imag, fill=False, edgecolor="black", linewidth=0.6)
        if labels is not None and body.name:
            (x, z), (_, _, top, base) = outline.inner_point, outline.bounds
            labels.add(body.name, [(x, z), (x, base), (x, top)], "center")


def _receivers(run: Run) -> FloatArray:
    """Return the receiver positions [m] of a run's outermost shots, as an array (x and z, receivers) to plot.

    The outermost shots are those whose source has the least or the greatest x or z.
    """
    return np.hstack([run.receiver_positions(shot) for shot in outermost_shots(run.source)])


def _pixels(box: Box) -> tuple[FloatArray, FloatArray]:
    """Return the x and the z [m] of the pixel centres at which a model is sampled for a picture of the region `box`."""
    fraction = (np.arange(_PIXELS) + 0.5) / _PIXELS
    return box.left + fraction * (box.right - box.left), box.top + fraction * (box.bottom - box.top)


def _name_layers(labels: Labels, model: Model, box: Box) -> None:
    """Add the names of a model's layers to a plot's `labels`, each with candidate positions along the layer's middle.

    The leftmost is preferred, and positions where the layer is thin or hidden by an inclusion come last. Nothing is
    added for a model of more than 40 layers.
    """
    if not 0 < len(model.layers) <= _MAX_OUTLINES:
        return
    x = box.left + np.linspace(0.02, 0.92, 46) * (box.right - box.left)
    ground = box.top if model.surface is None else np.maximum(surface_of(model).depth(x), box.top)[:, None]
    depths = np.clip([[box.top, *layered_model_of(model).depths(each), box.bottom] for each in x], ground, box.bottom)
    for layer, tops, heights in zip(model.layers, depths.T, np.diff(depths).T, strict=False):
        z = tops + heights / 2
        order = np.lexsort([heights < 0.3 * heights.max(), body_indices(model, x, z) >= 0])
        if layer.name and (places := [(x[at], z[at]) for at in order if heights[at] > 0]):
            labels.add(layer.name, places)
