"""Pictures of a source-rock inversion: its misfit map, and the fit of its best solution to the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from wavesim.earth.rock.source_rock import kerogen_from_toc, toc_from_kerogen
from wavesim.inverse.source_rock.observations import IMAGINARY, MAGNITUDE, REAL, WAVES
from wavesim.inverse.source_rock.result import Inversion
from wavesim.inverse.source_rock.unknowns import trial_model
from wavesim.plot.coefficients import ANGLE, FREQUENCY, LABELS
from wavesim.plot.figures import new_axes, new_figure

_THICKNESS, _KEROGEN = "Thickness (m)", "Kerogen (fraction of the volume)"
_PARTS = {REAL: ("real", "o", "-"), IMAGINARY: ("imaginary", "x", "--"), MAGNITUDE: ("magnitude", "o", "-")}
_MAX_CURVES = 5


def inversion_figure(found: Inversion, title: str) -> Figure:
    """Return a figure of a source-rock AVO inversion: its misfit map, and the reflection coefficients with their fit.

    The map, on the left, shows the misfit against the layer's thickness and kerogen content.
    """
    figure = new_figure(11.5, 5.4, title)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=(1.35, 1))[0]
    draw_misfit_map(found, left.add_subplot())
    waves = np.unique(found._misfit.observed.wave)
    axes = right.subplots(len(waves), sharex=True, squeeze=False)[:, 0]
    for wave, ax in zip(waves, axes, strict=True):
        _draw_fit(found, wave, ax)
        ax.label_outer()
    axes[0].set_title("The data, and solution 1 as lines")
    right.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=8, frameon=False)
    return figure


def draw_misfit_map(found: Inversion, ax: Axes | None) -> Axes:
    """Draw a source-rock inversion's misfit against layer thickness and kerogen content, and mark its solutions.

    Error bars show the solutions' uncertainty intervals. If either parameter was held fixed, the map is a curve. Return
    the axes, which are `ax` or else those of a new pyplot figure.
    """
    ax = ax or new_axes(7, 5)
    thickness, kerogen, misfit = found.misfit_map
    shown = [name for name, values in (("thickness", thickness), ("kerogen", kerogen)) if len(values) > 1]
    if len(shown) == 2:
        scale = LogNorm(max(misfit.min(), misfit.max() / 300), misfit.max())
        picture = ax.pcolormesh(
            thickness, kerogen, misfit.T, norm=scale, cmap="viridis_r", shading="gouraud", rasterized=True
        )
        bar = ax.figure.colorbar(
            picture, ax=ax, label="Misfit", ticks=LogLocator(subs=(1, 2, 5)), format=FormatStrFormatter("%g")
        )
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
        toc = (lambda k: toc_from_kerogen(np.clip(k, 0, 1)), lambda toc: kerogen_from_toc(np.clip(toc, 0, 75)))
        ax.secondary_yaxis("right", functions=toc).set_ylabel("TOC (% by weight)")  # type: ignore[arg-type]
        ax.set(xlabel=_THICKNESS, ylabel=_KEROGEN, xlim=thickness[[0, -1]], ylim=kerogen[[0, -1]])
    else:
        shown = [*(shown or ["thickness"]), "misfit"]
        ax.plot(getattr(found.misfit_map, shown[0]), misfit.ravel())
        ax.set(xlabel=_THICKNESS if shown[0] == "thickness" else _KEROGEN, ylabel="Misfit", ylim=(0, None))
    for number, solution in enumerate(found.solutions, start=1):
        place = [getattr(solution, name) for name in shown]
        x, y = (
            np.abs(np.subtract(solution.intervals.get(name, [at] * 2), at))[:, None]
            for name, at in zip(shown, place, strict=True)
        )
        ax.errorbar(
            place[0], place[1], xerr=x, yerr=y, fmt="o", color="crimson", markersize=4, linewidth=0.8, clip_on=False
        )
        halo = [withStroke(linewidth=2, foreground="white")]
        ax.annotate(
            str(number),
            (place[0], place[1]),
            (4, -12 if place[1] > 0.95 * ax.get_ylim()[1] else 4),
            textcoords="offset points",
            path_effects=halo,
            annotation_clip=False,
        )
    return ax


def _draw_fit(found: Inversion, wave: int, ax: Axes) -> None:
    """Draw observed PP (`wave` 0) or PS (1) reflection coefficients, and those of an inversion's best-fitting model.

    They are drawn against angle at up to five frequencies, or against frequency at up to five angles if there are more
    frequencies than angles.
    """
    observed, best = found._misfit.observed, found.solutions[0]
    assert observed.angle is not None
    predicted = observed.value + found._misfit.differences(trial_model(best.thickness, best.rock))
    along, across, label, unit = observed.angle[observed.row], observed.frequency[observed.row], ANGLE, "Hz"
    if len(np.unique(across)) > len(np.unique(along)):
        along, across, label, unit = across, along, FREQUENCY, "degrees"
    levels = np.unique(across)
    drawn = np.unique(np.linspace(0, len(levels) - 1, _MAX_CURVES).round().astype(int))
    for colour, level in enumerate(levels[drawn]):
        for part, (name, marker, line) in _PARTS.items():
            if (chosen := (observed.wave == wave) & (observed.part == part) & (across == level)).any():
                key = f"{level:g} {unit}, {name}"
                ax.plot(along[chosen], observed.value[chosen], marker, color=f"C{colour}", markersize=3, label=key)
                ax.plot(along[chosen], predicted[chosen], line, color=f"C{colour}", linewidth=1)
    ax.set(xlabel=label, ylabel=LABELS[f"r{WAVES[wave]}"])
    ax.grid(alpha=0.3)
