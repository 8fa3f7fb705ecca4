"""Pictures of reflection and transmission coefficients."""

import numpy as np
from matplotlib.figure import Figure

from wavesim.analytic.layer_stack import REFLECTED, TRANSMITTED
from wavesim.analytic.reflection import Coefficients
from wavesim.arrays import ComplexArray, FloatArray
from wavesim.plot.figures import new_figure

ANGLE, FREQUENCY = "Angle of incidence (degrees)", "Frequency (Hz)"
_LETTERS = {"p": "P", "sv": "S", "sh": "H"}
# Each coefficient's symbol, such as R with the subscript PS.
LABELS = {
    name: f"${symbol}_{{{_LETTERS[incident]}{_LETTERS[scattered]}}}$"
    for symbol, table in (("R", REFLECTED), ("T", TRANSMITTED))
    for incident, names in table.items()
    for scattered, name in names.items()
}


def phase_in_degrees(values: ComplexArray) -> FloatArray:
    """Return the phase [degrees] of complex values, from -180 to 180, with NaN where the magnitude is under 1e-12.

    A phase within rounding error of -180 is returned as +180, so that negative real values all plot alike.
    """
    phase = np.degrees(np.angle(values))
    return np.where(np.abs(values) < 1e-12, np.nan, np.where(phase < -180 + 1e-6, 180, phase))


def coefficient_figure(found: Coefficients, title: str) -> Figure:
    """Return a figure of reflection and transmission coefficients, with magnitudes above and phases below.

    The coefficients have shape (frequencies, angles). They are drawn as curves, or as colour maps if both vary.
    """
    assert found.angle is not None
    angles, frequencies = found.angle[0], found.frequency[:, 0]
    is_map = len(angles) > 1 and len(frequencies) > 1
    if not is_map:
        title += f", {angles[0]:g} degrees" if len(frequencies) > 1 else f", {frequencies[0]:g} Hz"
    figure = new_figure(max(3.4 * len(found.values), 7), 5.6, title)
    axes = figure.subplots(2, len(found.values), sharex=True, squeeze=False)
    for (upper, lower), (name, values) in zip(axes.T, found.values.items(), strict=True):
        upper.set_title(LABELS[name])
        panels = (upper, np.abs(values), "Magnitude"), (lower, phase_in_degrees(values), "Phase (degrees)")
        for ax, shown, label in panels:
            if is_map:
                colours = {"cmap": "twilight", "vmin": -180, "vmax": 180} if ax is lower else {"vmin": 0}
                figure.colorbar(ax.pcolormesh(angles, frequencies, shown, rasterized=True, **colours), label=label)
            else:
                # Dots, because a line would join the two sides of a jump in phase.
                style = "." if ax is lower or shown.size == 1 else "-"
                ax.plot(frequencies if len(frequencies) > 1 else angles, shown.ravel(), style, markersize=3)
                ax.grid(alpha=0.3)
            if ax in axes[:, 0]:
                ax.set_ylabel(FREQUENCY if is_map else label)
        lower.set_xlabel(FREQUENCY if len(frequencies) > 1 and not is_map else ANGLE)
        if not is_map:
            upper.set_ylim(bottom=0)
            lower.set(ylim=(-195, 195), yticks=range(-180, 181, 90))
    return figure
