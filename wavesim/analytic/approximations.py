"""Published approximations and closed forms, on the same models and with the same signs as the exact coefficients.

This module chooses a formula and checks that the model suits it. The equations are in `avo` (Aki-Richards, Shuey,
Rueger), `thin_layer` (Hao and Stovas) and `q_contrast` (Kjartansson, Lines and Vasheghani).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavesim.analytic import avo, checks, q_contrast, thin_layer
from wavesim.analytic.layer_stack import REFLECTED
from wavesim.analytic.reflection import WAVE_TYPES, Coefficients, Incident
from wavesim.arrays import ComplexArray, FloatArray, Values
from wavesim.earth.model import Model, layer_key, require_flat, require_uniform, thicknesses_of
from wavesim.earth.overview import reference_frequency
from wavesim.earth.rock.stiffness import Stiffness, complex_velocity
from wavesim.errors import InputError


@dataclass(frozen=True)
class _Case:
    """The input to an approximate formula: the indices of the model's `layers` to use, and the incident plane waves."""

    model: Model
    layers: list[int]
    incident: str
    frequency: FloatArray
    angle: FloatArray  # radians

    @property
    def media(self) -> list[Stiffness]:
        """The stiffnesses and density of each layer that a reflection formula uses, from the top down.

        The moduli are evaluated at the frequencies of the incident plane waves.
        """
        return [self.model.stiffness(layer, self.frequency) for layer in self.layers]

    @property
    def omega_h(self) -> list[FloatArray]:
        """Angular frequency times layer thickness [m/s], for each layer except the top and bottom half-spaces."""
        thicknesses = thicknesses_of(self.model)
        return [2 * np.pi * self.frequency * thicknesses[layer] for layer in self.layers[1:-1]]

    @property
    def slowness(self) -> ComplexArray:
        """The horizontal slowness [s/m] of each incident wave: sin(angle) over the top layer's complex velocity."""
        return np.sin(self.angle) / complex_velocity(self.media[0], self.incident, self.angle)

    def reflected(self, along_axis: Values) -> dict[str, Values]:
        """Turn a normal-incidence displacement ratio into a named reflection coefficient, such as {"rpp": value}.

        `along_axis` is the reflected over the incident displacement, both measured along the same fixed axis. It is
        negated for an incident P wave, whose reflection is polarised the opposite way, and unchanged for SV and SH.
        """
        return {REFLECTED[self.incident][self.incident]: -along_axis if self.incident == "p" else along_axis}

    def kjartansson(self, small: bool) -> dict[str, Values]:
        """Return Kjartansson's normal-incidence reflection coefficient between two constant-Q media, in a dict.

        The one key is "rpp", "rss" or "rhh", for an incident P, SV or SH wave. If `small` is true, the formula is
        linearised for a small contrast.
        """
        reference = reference_frequency(self.model)
        upper, lower = (self.model.stiffness(layer, reference) for layer in self.layers)
        return self.reflected(q_contrast.kjartansson(upper, lower, self.incident, self.frequency / reference, small))

    def weak_layer(self, order: int) -> dict[str, Values]:
        """Return the weak-contrast AVO estimate of one thin layer's reflection coefficients, keyed "rpp" and so on.

        `order` is the highest power of the layer's thickness that is included.
        """
        return thin_layer.weak_contrast(self.media, self.omega_h[0], self.angle, self.incident, order)

    def transfer(self, order: int) -> dict[str, Values]:
        """Return thin layers' approximate P-SV reflection and transmission coefficients, keyed "rpp" and so on.

        They come from Thomson-Haskell propagator matrices whose series in layer thickness stops at the power `order`.
        """
        return thin_layer.by_transfer_matrix(self.media, self.omega_h, self.slowness, self.incident, order)


class _Formula(NamedTuple):
    """An approximate formula for reflection coefficients, with the models and the incident `waves` that it accepts.

    `layers` is the number that it needs, half-spaces included, or None if any number serves.
    """

    evaluate: Callable[[_Case], dict[str, Values]]
    layers: int | None
    waves: tuple[str, ...] = ("p",)
    normal_incidence: bool = False
    needs_solids: bool = False


def _of_solids(evaluate: Callable[[_Case], dict[str, Values]], layers: int | None) -> _Formula:
    """Bundle a reflection-coefficient function, `evaluate`, with its limits: solid layers, and P or SV incidence.

    `layers` is the number of layers that the model must have, half-spaces included, or None for any number.
    """
    return _Formula(evaluate, layers, ("p", "sv"), needs_solids=True)


def _normal(evaluate: Callable[[_Case], dict[str, Values]], layers: int) -> _Formula:
    """Bundle a reflection-coefficient function, `evaluate`, with its limits: P, SV or SH at normal incidence only.

    `layers` is the number of layers that the model must have, half-spaces included.
    """
    return _Formula(evaluate, layers, WAVE_TYPES, normal_incidence=True)


FORMULAE = {
    "aki_richards": _Formula(lambda c: avo.aki_richards(c.media[0], c.media[1], c.angle), layers=2),
    "shuey": _Formula(lambda c: avo.shuey(c.media[0], c.media[1], c.angle, terms=3), layers=2),
    "shuey_two_term": _Formula(lambda c: avo.shuey(c.media[0], c.media[1], c.angle, terms=2), layers=2),
    "rueger": _Formula(lambda c: avo.rueger(c.media[0], c.media[1], c.angle), layers=2),
    "thin_layer_first_order": _of_solids(lambda c: c.weak_layer(order=1), layers=3),
    "thin_layer_second_order": _of_solids(lambda c: c.weak_layer(order=2), layers=3),
    "transfer_first_order": _of_solids(lambda c: c.transfer(order=1), layers=None),
    "transfer_second_order": _of_solids(lambda c: c.transfer(order=2), layers=None),
    "thin_layer_normal": _normal(lambda c: thin_layer.at_normal_incidence(c.media, c.omega_h[0], c.incident), layers=3),
    "kjartansson": _normal(lambda c: c.kjartansson(small=False), layers=2),
    "kjartansson_small_contrast": _normal(lambda c: c.kjartansson(small=True), layers=2),
    "lines_vasheghani": _normal(
        lambda c: c.reflected(q_contrast.lines_vasheghani(c.media[0], c.media[1], c.incident)), layers=2
    ),
}


def approximation(
    name: str, model: Model, frequency: ArrayLike, angles: ArrayLike = 0.0, *, incident: Incident = "p"
) -> Coefficients:
    """Return the plane-wave reflection coefficients that a published formula gives for a wave from above.

    `name` chooses the formula, such as "shuey". Some give transmission coefficients too. Attenuating layers enter with
    their complex velocities.

    Parameters
    ----------
    name : str
        For one interface, the linearised Zoeppritz equations:

        - "aki_richards": PP and PS in isotropic rock.
        - "shuey": Rpp = A + B sin^2(angle) + C sin^2(angle) tan^2(angle). "shuey_two_term" leaves out C.
        - "rueger": the same three terms with weak VTI anisotropy.

        For one interface at normal incidence, with a contrast in Q:

        - "kjartansson": exact for constant Q. "kjartansson_small_contrast" is its linearised form.
        - "lines_vasheghani": from the impedances density * phase velocity * (1 + i / 2Q).

        For one layer between two half-spaces:

        - "thin_layer_first_order", "thin_layer_second_order": the P-SV reflections of weak contrasts between solids,
          to that power of the thickness.
        - "thin_layer_normal": the exact R and T at normal incidence.

        For any number of thin solid layers:

        - "transfer_first_order", "transfer_second_order": R and T of P-SV from truncated propagator matrices.
    model : Model
        Flat layers with no tilt, as many as the formula needs. Surplus layers of no thickness are passed over.
    frequency : array_like
        Frequencies [Hz], above 0.
    angles : array_like
        Angles of incidence [degrees] from the vertical, from 0 to under 90.
    incident : {"p", "sv", "sh"}
        The incident wave. The linearised Zoeppritz equations take P alone, and SH needs a normal-incidence formula.

    Returns
    -------
    Coefficients
        The coefficients that the formula gives, with the signs and the shape of the exact `coefficients`.
        `energy` is empty.
    """
    name = checks.choice(name, FORMULAE, "name")
    formula, incident = FORMULAE[name], checks.choice(incident, WAVE_TYPES, "incident")
    require_flat(model, "plane-wave coefficients need")
    require_uniform(model, range(len(model.layers)), f"{name} needs uniform layers")
    shape, (frequency, degrees) = checks.outer([checks.frequencies(frequency), checks.angles(angles)])
    layers, thicknesses = list(range(len(model.layers))), thicknesses_of(model)
    if len(layers) != formula.layers:
        layers = [layer for layer in layers if layer == 0 or thicknesses[layer] > 0]
    if len(layers) != (formula.layers or max(len(layers), 2)):
        raise InputError(f"{name} needs {formula.layers or 'at least 2'} layers and this has {len(layers)}", "model")
    if incident not in formula.waves:
        raise InputError(f"{name} has no formula for {incident}; use {' or '.join(formula.waves)}", "incident")
    if formula.normal_incidence and degrees.any():
        raise InputError(f"{name} holds at normal incidence only; use 0", "angles")
    if degrees.max() == 90:
        raise InputError(f"{name} has no value at 90 degrees; stay below it", "angles")
    for layer in layers:
        if (formula.needs_solids or incident != "p") and model.stiffness(layer, 1.0).is_fluid:
            key = layer_key(model, layer)
            raise InputError(f"is a fluid, and {name} needs solids; use the exact coefficients", key)
    case = _Case(model, layers, incident, frequency, np.radians(degrees))
    zeros = np.zeros(len(degrees), complex)
    values = {key: (value + zeros).reshape(shape) for key, value in formula.evaluate(case).items()}
    return Coefficients(values, frequency.reshape(shape), degrees.reshape(shape), case.slowness.reshape(shape))
