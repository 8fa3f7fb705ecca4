"""The picture of a well tie: the logs and their drift, the synthetic set into the seismic data, and the wavelet."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavesim.earth.model import logged_interval_of
from wavesim.earth.velocity_profile import VelocityField
from wavesim.plot.figures import new_figure, new_pyplot_figure, space_ticks
from wavesim.plot.gathers import draw_wiggles
from wavesim.plot.models import draw_drift
from wavesim.plot.synthetic import draw_logs

if TYPE_CHECKING:
    from wavesim.inverse.well_tie.result import Tie

_SIZE = 15.0, 8.0
_BESIDE, _REPEATS, _MOST_ANGLES = 6, 4, 12  # traces on each side of the synthetic, its copies, and a gather's traces


def tie_figure(found: "Tie", title: str | None) -> Figure:
    """Return a figure of a well tie. If `title` is None it is a pyplot figure, which pyplot can show."""
    figure = new_pyplot_figure(*_SIZE) if title is None else new_figure(*_SIZE, title)
    logged = logged_interval_of(found.model)
    drift = logged.drift if logged else None
    cells = figure.add_gridspec(3 if drift else 2, 5, width_ratios=[1.3, 1.3, 1.3, 5, 2.6])
    *logs, section = axes = [figure.add_subplot(cells[:, column]) for column in range(4)]
    draw_logs(logs, found.model, found.window, found.shift)
    _draw_section(section, found)
    for ax in axes:
        ax.set_ylim(found.window[::-1])
        ax.tick_params(labelleft=ax is axes[0])
    logs[0].set_ylabel("Two-way time of the seismic data (s)")
    profile = VelocityField(found.model).at(0.0)
    to_depth = (lambda time: profile.depth(time - found.shift)), (lambda z: profile.time(z) + found.shift)
    section.secondary_yaxis("right", functions=to_depth).set_ylabel("z (m)")
    _draw_wavelet(figure.add_subplot(cells[0, 4]), figure.add_subplot(cells[1, 4]), found)
    if drift:
        draw_drift(ax := figure.add_subplot(cells[2, 4]), drift)
        ax.set(ylabel="z (m)", ylim=drift.depths[[-1, 0]])
    return figure


def _draw_section(ax: Axes, found: "Tie") -> None:
    """Draw the synthetic in red between the seismic traces, or for an angle gather over them."""
    seismic, predicted, time = found.seismic.data, found.predicted.data, found.seismic.time
    scale = 1.3 / np.abs(seismic).max()
    if len(seismic) > 1:
        every = -(-len(seismic) // _MOST_ANGLES)
        angles = found.angles[::every]
        draw_wiggles(ax, angles, time, 0.7 * scale * seismic[::every])
        spacing = np.median(np.diff(angles))
        ax.plot(angles + 0.7 * scale * spacing * predicted[::every].T, time, color="tab:red", linewidth=0.9)
        ax.set_xlabel("Angle (degrees): the data in black, and the synthetic in red")
    else:
        nearby = found.nearby.data[np.argsort(found.nearby.midpoint, kind="stable")]
        matches = np.flatnonzero((nearby == seismic).all(axis=1))
        middle = matches[0] if len(matches) else len(nearby) // 2
        left, right = (
            nearby[(middle + steps).clip(0, len(nearby) - 1)]
            for steps in (np.arange(1 - _BESIDE, 1), np.arange(_BESIDE))
        )
        traces = scale * np.vstack([left, np.repeat(predicted, _REPEATS, axis=0), right])
        position = np.arange(len(traces), dtype=float)
        for part, colour in (
            (slice(_BESIDE), "black"),
            (slice(-_BESIDE, None), "black"),
            (slice(_BESIDE, -_BESIDE), "tab:red"),
        ):
            draw_wiggles(ax, position[part], time, traces[part], colour=colour)
        ax.set(xlim=(-1.5, len(traces) + 0.5), xticks=[], xlabel="The data in black, and the synthetic in red")
    verdict = "" if found.significant else ": not significant"
    ax.set_title(
        f"Correlation {found.correlation:.2f}, cross-validated {found.cross_validated:z.2f}{verdict}", fontsize="medium"
    )


def _draw_wavelet(in_time: Axes, in_frequency: Axes, found: "Tie") -> None:
    """Draw the wavelets of the full response and of primaries, without their shifts, and their amplitude spectra."""
    for each, name, colour in ((found.primaries, "primaries", "0.6"), (found, "full", "tab:red")):
        if each is not None:
            wavelet = each.wavelet
            time = wavelet._first_time() + np.linspace(0, each.length, 300)
            values, spectrum = wavelet(time + each.shift), np.abs(np.fft.rfft(wavelet.samples, 4096))
            in_time.plot(1e3 * time, values / np.abs(values).max(), color=colour)
            frequency = np.fft.rfftfreq(4096, wavelet.interval)
            in_frequency.plot(frequency, spectrum / spectrum.max(), color=colour, label=name)
    in_time.axvline(0, color="0.85", zorder=0)
    in_time.set(xlabel="Time after the shift (ms)", ylabel="Wavelet")
    in_time.set_title(f"Shift {1e3 * found.shift:z.1f} ms, phase {found.phase:z.0f} degrees", fontsize="medium")
    top = 1.3 * frequency[spectrum > 0.05 * spectrum.max()].max()
    in_frequency.set(xlabel="Frequency (Hz)", ylabel="Amplitude", xlim=(0, min(top, frequency[-1])), ylim=(0, 1.05))
    in_frequency.legend(fontsize="small", loc="upper right")
    space_ticks(in_time)
