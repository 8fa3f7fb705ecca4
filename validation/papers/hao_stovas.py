"""The three thin-layer examples of Hao and Stovas (2016). Phases are in their convention, exp(-iwt)."""

from collections.abc import Iterator

import numpy as np

import wavesim as ws
from validation.report import ANGLE, Bench, Check, PaperCheck

OMEGA = 30.0  # rad/s
FREQUENCY = OMEGA / (2 * np.pi)
HOST, LAYER = ws.Material(vp=2500, vs=1200, density=2300), ws.Material(vp=3500, vs=1600, density=3000)


def sandwich(host: ws.Material, layer: ws.Material, phase: float) -> ws.Model:
    """Return a model of one thin `layer` between two half-spaces of the `host` material.

    `phase` [rad] sets the thickness h: it is Hao and Stovas's k = w h / vp, with the layer's vp and w = OMEGA.
    """
    thickness = phase * (layer.vp or 0) / OMEGA
    return ws.Model(
        layers=(
            ws.Layer(material=host, thickness=0),
            ws.Layer(material=layer, thickness=thickness),
            ws.Layer(material=host),
        )
    )


def example_1(bench: Bench) -> Iterator[Check]:
    """Redraw Hao and Stovas's example 1, and yield a check of their formula for a layer at normal incidence.

    The figure shows an isotropic layer's PP and PS coefficients against angle and thickness.
    """
    wavelengths, angles = np.linspace(0, 1, 201), np.arange(0, 89.6, 0.5)
    found = ws.coefficients(sandwich(HOST, LAYER, 1), FREQUENCY, angles, thickness={1: wavelengths * 3500 / FREQUENCY})
    with bench.figure("hao_stovas_1", 1, 2, (9.5, 3.5), sharey=True) as axes:
        for ax, wave, values in zip(axes, ("PP", "PS"), (found.rpp, found.rps), strict=True):
            ax.figure.colorbar(ax.pcolormesh(angles, wavelengths, np.abs(values), vmin=0), label=f"$|R_{{{wave}}}|$")
            ax.set(xlabel=ANGLE, ylabel="Thickness over P wavelength")
            ax.label_outer()
    r, k = (3000 * 3500 - 2300 * 2500) / (3000 * 3500 + 2300 * 2500), 2 * np.pi * wavelengths
    printed = 2 * r * np.sin(k) / ((1 + r**2) * np.sin(k) + 1j * (1 - r**2) * np.cos(k))
    yield PaperCheck(
        "Hao and Stovas 1: error of their normal-incidence R", 0, np.abs(found.rpp[:, 0].conj() - printed).max(), 1e-12
    )


def example_2(bench: Bench) -> Iterator[Check]:
    """Redraw Hao and Stovas's example 2, and check that the first-order PS error grows as the thickness squared."""
    angles, errors = np.arange(0, 60.1), []
    with bench.figure("hao_stovas_2", 1, 2, (9, 3.6), key_above=True) as axes:
        for colour, phase in (("C0", 0.4), ("C1", 0.2), ("C2", 0.1)):
            model = sandwich(HOST, LAYER.replace(epsilon=0.1, delta=0.05), phase)
            exact, first = (
                ws.coefficients(model, FREQUENCY, angles),
                ws.approximation("transfer_first_order", model, FREQUENCY, angles),
            )
            errors.append(np.abs(first.rps - exact.rps).max())
            for ax, name in zip(axes, ("rpp", "rps"), strict=True):
                ax.plot(angles, np.abs(exact.values[name]), color=colour, label=f"k = {phase}, exact" * (name == "rps"))
                ax.plot(angles, np.abs(first.values[name]), "--", color=colour, label="first order" * (name == "rps"))
                ax.set(xlabel=ANGLE, ylabel=f"$|R_{{{name[1:].upper()}}}|$")
    yield Check("Hao and Stovas 2: order of the PS error in thickness", 2, np.log2(errors[1] / errors[2]), 0.2)


def example_3(bench: Bench) -> Iterator[Check]:
    """Redraw Hao and Stovas's example 3, and check that the second-order thin-layer formula improves the phases."""
    host = ws.Material(vp=3000, vs=1600, density=2600, epsilon=0.1, delta=0.05)
    model, angles = sandwich(host, HOST.replace(epsilon=0.2, delta=-0.1), 0.2), np.arange(1, 30.1)
    phase_errors = {}
    with bench.figure("hao_stovas_3", 2, 3, (10.5, 5.6), key_above=True, sharex=True) as axes:
        for (upper, lower), name in zip(axes.T, ("rpp", "rps", "rss"), strict=True):
            incident = "sv" if name == "rss" else "p"
            curves = {"exact": ws.coefficients(model, FREQUENCY, angles, incident=incident).values[name]}  # type: ignore[arg-type]
            for order in ("first", "second"):
                found = ws.approximation(f"thin_layer_{order}_order", model, FREQUENCY, angles, incident=incident)  # type: ignore[arg-type]
                curves[f"{order} order"] = found.values[name]
            for (label, values), style in zip(curves.items(), ("k-", "C0--", "C1-."), strict=True):
                upper.plot(angles, np.abs(values), style, label=label * (name == "rpp"))
                lower.plot(angles, np.angle(values.conj(), deg=True), style)
            upper.set(title=name[1:].upper(), ylabel="Magnitude")
            lower.set(xlabel=ANGLE, ylabel="Phase (degrees)")
            phase_errors[name] = [abs(np.angle(values[9] / curves["exact"][9])) for values in list(curves.values())[1:]]
    better = sum(second < first for first, second in phase_errors.values())
    yield Check("Hao and Stovas 3: waves whose phase the second order improves", 3, better, 0)
