"""The three models of Ghassem Alaskari and Hashemi, in both sign conventions (orientations) of the shear wave."""

from collections.abc import Iterator

import numpy as np

import wavesim as ws
from validation.accuracy import independent
from validation.report import ANGLE, Bench, Check, PaperCheck

ANGLES = np.arange(0.25, 90, 0.25)
MODELS = {
    number: ws.Model(
        layers=(
            ws.Layer(thickness=1000, material=ws.Material(vp=upper, vs=upper / 1.732, density=3000)),
            ws.Layer(material=ws.Material(vp=lower, vs=lower / 1.732, density=density)),
        )
    )
    for number, (upper, lower, density) in enumerate(
        [(6400, 8000, 3300), (2000, 5000, 4000), (6500, 8200, 3300)], start=1
    )
}


def three_models(bench: Bench) -> Iterator[Check]:
    """Plot the coefficients of Ghassem Alaskari and Hashemi's three models, and yield checks of them.

    The checks are of the two shear-wave sign conventions, the Zoeppritz equations and a critical angle.
    """
    departure = 0.0
    with bench.figure("orientations", 3, 3, (10.5, 7.6), sharex=True) as axes:
        for (magnitudes, phases, surface), (number, model) in zip(axes.T, MODELS.items(), strict=True):
            usual, left = (
                ws.coefficients(model, 10, ANGLES),
                ws.coefficients(model, 10, ANGLES, shear_orientation="left_of_ray"),
            )
            departure = max(departure, np.abs(usual.rps + left.rps).max(), np.abs(usual.tps - left.tps).max())
            for name, values in usual.values.items():
                magnitudes.plot(
                    ANGLES, np.abs(values), label=f"${name[0].upper()}_{{{name[1:].upper()}}}$" * (number == 1)
                )
            for label, found in (("x component positive", usual), ("left of the ray", left)):
                phases.plot(
                    ANGLES, np.angle(found.rps + 1e-12j, deg=True), ".", markersize=2, label=label * (number == 1)
                )
            free = ws.coefficients(
                ws.Model(layers=(model.layers[0].replace(thickness=None),)), 10, ANGLES, side="below", top="free"
            )
            surface.plot(ANGLES, free.ux.real, label="horizontal" * (number == 1))
            surface.plot(ANGLES, -free.uz.real, label="upward" * (number == 1))
            magnitudes.set(title=f"Model {number}", ylabel="Magnitude")
            phases.set(ylabel="Phase of $R_{PS}$ (degrees)", yticks=range(-180, 181, 90), ylim=(-195, 195))
            surface.set(xlabel=ANGLE, ylabel="Free-surface conversion of P", xlim=(0, 90))
        axes[1, 0].legend(loc=(0.02, 0.62), fontsize=8, markerscale=3, handletextpad=0)
    yield PaperCheck("Orientations: departure from flipping upgoing SV alone", 0, departure, 1e-14)
    found = ws.coefficients(MODELS[3], 10, 20)
    exact = independent.zoeppritz((6500, 6500 / 1.732, 3000), (8200, 8200 / 1.732, 3300), 20)
    for name, expected in zip(found.values, exact, strict=True):
        yield Check(f"Model 3 at 20 degrees: {name.capitalize()}", expected, found.values[name].real.item(), 1e-12)
    angles = np.arange(50, 55, 0.005)
    beyond = ws.coefficients(MODELS[3], 10, angles).energy["tpp"] < 1e-12
    yield PaperCheck("Model 3: critical angle (degrees)", 52.4, angles[beyond][0], 0.05)
