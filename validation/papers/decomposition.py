"""The check that Carcione's paper asks for: coefficients measured from gathers by tau-p, against the exact ones."""

from collections.abc import Iterator

import numpy as np

import wavesim as ws
from validation.report import ANGLE, Bench, Check, example

ANGLES = np.arange(0, 41, 2)


def _errors(run: ws.Run, gathers: dict[str, ws.Gather], frequency: float) -> tuple[ws.Measurement, np.ndarray]:
    """Measure reflection coefficients from gathers by tau-p at one `frequency` [Hz], and return them with their errors.

    The errors are absolute differences from the exact coefficients, as (waves, angles).
    """
    measured = ws.measure_coefficients(run, gathers, frequency, ANGLES)
    exact = ws.coefficients(run.model, frequency, slowness=measured.slowness)
    return measured, np.array([np.abs(values - exact.values[name]) for name, values in measured.values.items()])


def kimmeridge(bench: Bench) -> Iterator[Check]:
    """Plot the Kimmeridge shale's coefficients as measured from gathers by tau-p, and yield checks of their errors."""
    with bench.figure("taup", 2, 3, (10.5, 5.8), key_above=True, sharex=True) as axes:
        for column, thickness in zip(axes.T, (0, 10, 30), strict=True):
            run = example("kimmeridge_wide", {"layers.shale.thickness": thickness})
            gathers, claim = dict(bench.simulate(run)), f"Tau-p, h = {thickness} m: worst error"
            measured, errors = _errors(run, gathers, 25)
            yield Check(f"{claim} to 40 degrees at 25 Hz", 0, errors.max(), 0.001)
            yield Check(f"{claim} at 18 and 45 Hz", 0, max(_errors(run, gathers, f)[1].max() for f in (18, 45)), 0.01)
            short, errors = _errors(
                run, {name: gather.select(gather.offset <= 1150) for name, gather in gathers.items()}, 25
            )
            supported = np.array(list(short.supported.values()))
            widest = ANGLES[supported.all(axis=0)].max()
            yield Check(f"{claim} on the paper's spread (supports {widest} degrees)", 0, errors[supported].max(), 0.02)
            if thickness == 0:
                yield Check(f"{claim} from vz alone", 0, _errors(run, {"vz": gathers["vz"]}, 25)[1].max(), 0.01)

            fine = np.linspace(0, 40, 161)
            exact = ws.coefficients(
                run.model, 25, slowness=np.sin(np.radians(fine)) / np.sin(np.radians(40)) * measured.slowness[-1]
            )
            for ax, name in zip(column, ("rpp", "rps"), strict=True):
                for part, colour, label in ((np.real, "C0", "real"), (np.imag, "C1", "imaginary")):
                    labelled = ax is axes[0, 0]
                    ax.plot(fine, part(exact.values[name]), color=colour, label=f"exact, {label}" * labelled)
                    ax.plot(
                        ANGLES,
                        part(measured.values[name]),
                        "o",
                        color=colour,
                        markersize=4,
                        label=f"measured, {label}" * labelled,
                    )
                ax.set_ylabel(f"$R_{{{name[1:].upper()}}}$")
            column[0].set_title(f"{thickness} m of shale" if thickness else "No shale")
            column[1].set_xlabel(ANGLE)
