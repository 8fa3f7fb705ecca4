"""The picture of a gather, its tau-p panel, and the measured and exact reflection coefficients."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavesim.analytic.reflection import Coefficients
from wavesim.plot.coefficients import ANGLE, FREQUENCY, LABELS
from wavesim.plot.figures import new_figure
from wavesim.plot.gain import Display
from wavesim.plot.gathers import draw_gather
from wavesim.processing.measurement import Measurement
from wavesim.processing.spread import Cut, Spread
from wavesim.survey.gathers.gather import Gather

_PANEL_SLOWNESSES = 161


def taup_figure(
    gather: Gather, spread: Spread, measured: Measurement, exact: Coefficients | None, title: str
) -> Figure:
    """Return a figure of a shot gather, its tau-p transform, and the reflection coefficients measured from that.

    Any `exact` coefficients are drawn for comparison. `measured` has shape (frequencies, angles). If both vary, the
    curves are drawn at the middle frequency.
    """
    figure = new_figure(10.5, 8.2, title)
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.1, 1))[:, 0]
    left, right = upper.subplots(1, 2, sharey=True)
    _draw_taup(right, spread, gather, max(float(measured.slowness.real.max()), 0.7 / spread.top.setup.rock.fastest[0]))
    draw_gather(gather, left, Display("image"))
    for ax, name in zip(lower.subplots(1, len(measured.values), squeeze=False)[0], measured.values, strict=True):
        _draw_measured(ax, name, measured, exact)
    return figure


def _draw_taup(ax: Axes, spread: Spread, gather: Gather, max_slowness: float) -> None:
    """Draw the tau-p transform (slant stack) of a shot's traces, for slownesses up to `max_slowness` [s/m].

    `spread` holds the traces, with the direct wave removed. `gather` supplies only the component's name and units.
    """
    slowness = np.linspace(0, max_slowness, _PANEL_SLOWNESSES)
    tau, (panels,) = spread.panels(slowness, Cut())
    panel = panels[gather.component]
    clip, extent = float(np.abs(panel).max()) or 1.0, (0, 1e3 * max_slowness, tau[-1], tau[0])
    picture = ax.imshow(panel.T, extent=extent, aspect="auto", cmap="RdBu_r", vmin=-clip, vmax=clip)
    ax.figure.colorbar(picture, ax=ax, label=f"{gather.component} ({gather.units} x m)", shrink=0.8)
    ax.set(title=rf"{gather.component} in $\tau$-$p$", xlabel="Slowness (s/km)", ylabel=r"$\tau$ (s)")
    ax.tick_params(labelleft=True)


def _draw_measured(ax: Axes, name: str, measured: Measurement, exact: Coefficients | None) -> None:
    """Draw the real and imaginary parts of a reflection coefficient measured from a gather, over any exact curves.

    `name` selects it, such as "rpp". It is drawn against angle at the middle frequency or, if there is only one angle,
    against frequency. Values whose estimated uncertainty is too large are grey crosses.
    """
    assert measured.angle is not None
    rows, columns = measured.angle.shape
    by_frequency = columns == 1 and rows > 1
    chosen = np.s_[:, 0] if by_frequency else np.s_[rows // 2, :]
    position = (measured.frequency if by_frequency else measured.angle)[chosen]
    order, supported = np.argsort(position), measured.supported[name][chosen]
    for part, colour, label in ((np.real, "C0", "real"), (np.imag, "C1", "imaginary")):
        values = part(measured.values[name][chosen])
        if exact is not None:
            ax.plot(position[order], part(exact.values[name][chosen])[order], color=colour, label=f"exact, {label}")
        ax.plot(position[supported], values[supported], "o", color=colour, markersize=4, label=f"measured, {label}")
        if not supported.all():
            marked = "unsupported" if part is np.imag else None
            # Unsupported values may be far off, so they do not set the scale.
            limits = ax.dataLim.intervaly.copy()
            ax.plot(position[~supported], values[~supported], "x", color="0.55", markersize=4, label=marked)
            if np.isfinite(limits).all():
                ax.dataLim.intervaly = limits
    fixed = f"{measured.angle[0, 0]:g} degrees" if by_frequency else f"{measured.frequency[rows // 2, 0]:g} Hz"
    ax.set(xlabel=FREQUENCY if by_frequency else ANGLE, ylabel=LABELS[name], title=f"{LABELS[name]} at {fixed}")
    ax.grid(alpha=0.3)
    ax.legend(fontsize=8)
