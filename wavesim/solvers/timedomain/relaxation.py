"""Relaxation mechanisms (standard linear solids, or Zener bodies): attenuation as the time domain holds it.

With an unrelaxed stiffness Cu, and mechanisms of strength D and relaxation time tau, the stiffness for exp(i w t) is

    C(w) = Cu - sum of D / (1 + i w tau)

and each mechanism needs one memory variable for each stress. The code holds the rate, 1 / tau. A pure rock has its own
mechanisms: one for shear and one for dilatation under the law "sls", or a few with shared times under constant Q.

For a mixed node, which averages several rocks, `equivalent_medium.py` gives only C = R + i L at one frequency wm, the
wavelet's mean. The mechanisms that match it follow from the two parts of the sum above. With x = wm tau:

    L = sum of D x / (1 + x^2),        R = Cu - sum of D / (1 + x^2)

1. L is clipped to be positive semi-definite, so that no strain gains energy.
2. If the model has a mechanism for dilatation, that takes the largest multiple b of [[1, 1], [1, 1]] that leaves the
   rest of L semi-definite. A fluid's loss then lies wholly in it. Steps 3 to 5 are done for each of the two parts.
3. Each part gets its times, and each mechanism's weight s = D / L, from one modulus: the bulk modulus for dilatation
   and the shear modulus for the rest. For one mechanism s = x + 1/x, by the first equation. If the average of Cu is
   known too, as among layers under "sls", the two equations give x = L / (Cu - R), which a contrast in Q alone needs.
   Otherwise the law gives the times and the weights for the node's 1/Q = L / R.
4. D = s L, and the second equation gives Cu. So the node matches the average at wm, and its dispersion near wm.
5. The relaxed stiffness Cu - sum of D must stay positive. Where overshoot leaves too little of R, L is scaled down.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.rock.attenuation import relaxation
from wavesim.earth.rock.constant_q import ConstantQFit
from wavesim.earth.rock.medium import Medium, Relaxations
from wavesim.earth.rock.stiffness import Stiffness, voigt
from wavesim.errors import percent
from wavesim.problem.shot_waves import ShotWaves
from wavesim.solvers.error_budget import MOST_NEPERS, ErrorBudget, top_frequency
from wavesim.solvers.timedomain.equivalent_medium import XX, XZ, ZZ, Matrix, from_voigt

_WIDEST_BAND = 300.0  # the ratio of frequencies over which constant Q is fitted
_WARNING_FACTOR = 4.0  # times the target; Q's error is the worst over the band, and the misfit about a third of it
_MOST_RELAXED = 0.95  # the fraction of a mixed node's stiffness that its mechanisms may relax
_NORMAL, _COUPLING = ((XX, XX), (XX, ZZ), (ZZ, ZZ)), ((XX, XZ), (ZZ, XZ))
_TINY = 1e-30
_fit = lru_cache(maxsize=8)(ConstantQFit.within)  # Several methods, and the shots of a survey, ask for the same fit.
_Modulus = Callable[[Matrix], FloatArray]


class Mechanism(NamedTuple):
    """One relaxation mechanism: its `strength` D, a stiffness matrix, and its `rate` 1 / tau [1/s], per node."""

    strength: Matrix
    rate: FloatArray


class ZenerBody(NamedTuple):
    """A generalised Zener body (standard linear solid): an `unrelaxed` stiffness and its relaxation `mechanisms`.

    The optional mechanism for `dilatation` has one strength for c11, c13 and c33.
    """

    unrelaxed: Matrix
    mechanisms: Sequence[Mechanism] = ()
    dilatation: Mechanism | None = None

    def stiffness(self, omega: float) -> Matrix:
        """Return the complex stiffness at `omega` [rad/s]. At 0 it is the relaxed stiffness, which is real."""
        total = dict(self.unrelaxed)
        for strength, rate in filter(None, (*self.mechanisms, self.dilatation)):
            response = 1 / (1 + 1j * omega / rate) if omega else 1
            total |= {place: total[place] - values * response for place, values in strength.items()}
        return total


class Dispersion(NamedTuple):
    """The two quantities that fix the velocity dispersion of averaged rock, whose complex stiffness is R + i L.

    `loss` is L, and `deficit` is the unrelaxed stiffness minus R. Both keep the overshoot of the averaging filter.
    """

    loss: Matrix
    deficit: Matrix

    @classmethod
    def of(cls, stiffness: Matrix, unrelaxed: Matrix) -> "Dispersion":
        """Build the two quantities that fix a rock's dispersion, from its complex `stiffness` at one frequency.

        The loss is the imaginary part. The deficit is the `unrelaxed` (high-frequency) stiffness minus the real part.
        """
        loss = {place: values.imag for place, values in stiffness.items()}
        return cls(loss, {place: unrelaxed[place] - values.real for place, values in stiffness.items()})


def lowest_q(waves: ShotWaves) -> float:
    """Return the lowest quality factor Q of c11, c33 and c55 in a shot's model, at the wavelet's mean frequency.

    It is infinite if the model is elastic.
    """
    moduli = np.array([[c.c11, c.c33, c.c55] for c in waves.extremes.stiffnesses], complex)
    return float((moduli.real[moduli.imag > 0] / moduli.imag[moduli.imag > 0]).min(initial=np.inf))


class TimeDomainAttenuation:
    """The attenuation law of one shot, which turns its rock into relaxation mechanisms for a time-domain solver.

    Nodes that average several rocks are exact at `frequency` [Hz], the wavelet's mean. `fit` holds the mechanisms that
    approximate constant Q. It is None for lossless rock, and under the law "sls", which needs no fit.
    """

    def __init__(self, waves: ShotWaves) -> None:
        """Set up a shot's attenuation. Under constant Q, fit relaxation mechanisms over the wavelet's band."""
        attenuation, q = waves.attenuation, lowest_q(waves)
        self.fit: ConstantQFit | None = None
        if attenuation is not None and attenuation.law != "sls" and np.isfinite(q):
            top, budget = top_frequency(waves), ErrorBudget.of(waves.solver)
            lowest = float(np.clip(waves.pulse.lowest_frequency(budget.band), top / _WIDEST_BAND, top / 4))
            # An error in Q counts once for each neper that a wave loses.
            nepers = np.pi * waves.pulse.mean_frequency * waves.travel_time / q
            self._target = budget.q_fit / float(np.clip(nepers, 0.5, MOST_NEPERS))
            self.fit = _fit(self._target, (lowest, top), q)
            self._error = max(map(self.fit.error, set(waves.extremes.media)))
        self.frequency, self._lowest_q = waves.pulse.mean_frequency, q
        self._omega = 2 * np.pi * self.frequency
        self._reference = attenuation.frequency if attenuation else self.frequency
        self._cache: dict[Medium, Relaxations] = {}

    @property
    def settings(self) -> Hashable:
        """A value that is equal for two shots whose rock would be given the same relaxation mechanisms."""
        return self.fit, self.frequency, self._reference, self._lowest_q

    def relaxations(self, media: Sequence[Medium]) -> list[Relaxations]:
        """Return the unrelaxed stiffness and the relaxation mechanisms of each medium, computing each only once."""
        for medium in set(media) - set(self._cache):
            self._cache[medium] = self.fit.relaxations(medium) if self.fit else medium.relaxations()
        return [self._cache[medium] for medium in media]

    def mechanisms_for(self, media: Sequence[Medium], sh: bool) -> tuple[int, bool]:
        """Return how many relaxation mechanisms (standard linear solids) a solver needs for these lossy `media`.

        The count also covers averages of the media at interfaces. It comes with a flag that says whether dilatation
        (volume change) needs one more mechanism of its own, which it never does for SH waves (`sh`).
        """
        relaxations = self.relaxations(media)
        counts = [len(each.mechanisms) for each in relaxations if any(any(one.strength) for one in each.mechanisms)]
        bulk = not sh and any(each.dilatation for each in relaxations)
        # A mixed node needs another mechanism for what dilatation alone cannot give.
        return max(counts, default=1 if bulk else 0), bulk

    def of_pure_rock(self, media: Sequence[Medium], sh: bool, unit: float, count: int, bulk: bool) -> ZenerBody:
        """Return the viscoelastic (generalised Zener) model of the `media` themselves, with no averaging at interfaces.

        Its arrays have one value for each medium, with moduli divided by `unit` [Pa]. It has `count` relaxation
        mechanisms, and one more for volume change if `bulk` is true. It is for SH waves if `sh` is true, or else P-SV.
        """
        relaxations, tilts = self.relaxations(media), np.array([medium.tilt for medium in media])

        def matrix(stiffnesses: list[Stiffness]) -> Matrix:
            """Collect the media's `stiffnesses` into a dict of Voigt entries, each an array over the media.

            Each stiffness is rotated by its medium's tilt and divided by the `unit` of moduli.
            """
            entries = from_voigt(voigt(Stiffness(*np.array(stiffnesses).T), sh, tilts) / unit)
            return {place: values for place, values in entries.items() if tilts.any() or place not in _COUPLING}

        mechanisms = []
        for index in range(count):
            # An elastic medium gets no strength, at a rate that is never zero.
            none = Stiffness(0, 0, 0, 0, 0, 0), self.fit.times[index] if self.fit else 1 / self._omega
            strengths, times = zip(*(r.mechanisms[index] if r.mechanisms else none for r in relaxations), strict=True)
            mechanisms.append(Mechanism(matrix(list(strengths)), 1 / np.array(times)))
        strength = np.array([each.dilatation for each in relaxations]) / unit
        rate = np.array([1 / each.dilatation_time or self._omega for each in relaxations])
        dilatation = Mechanism(dict.fromkeys(_NORMAL, strength), rate) if bulk else None
        return ZenerBody(matrix([each.unrelaxed for each in relaxations]), mechanisms, dilatation)

    def of_mixed_rock(
        self, stiffness: Matrix, count: int, bulk: bool, coupled_loss: bool, dispersion: Dispersion | None = None
    ) -> ZenerBody:
        """Fit a viscoelastic (generalised Zener) model to nodes whose complex `stiffness` averages several media.

        It matches at the wavelet's mean frequency, except where the loss must be limited for stability. It has `count`
        relaxation mechanisms, and one more for volume change if `bulk` is true; a `count` of 0 makes it elastic. c15
        and c35 relax only if `coupled_loss` is true. P-SV needs c55 at every node. `dispersion`, allowed only for a
        `count` of 1, sets the relaxation times in place of the attenuation law.
        """
        real = {place: values.real for place, values in stiffness.items()}
        if not count:
            return ZenerBody(real)
        loss = _passive({at: each.imag for at, each in stiffness.items() if coupled_loss or at not in _COUPLING})

        def with_loss(body: ZenerBody, part: Matrix, *moduli: _Modulus) -> ZenerBody:
            """Return the viscoelastic model `body` with relaxation mechanisms for this `part` of its attenuation.

            `part` is a matrix of loss (imaginary) moduli. `moduli` are functions that extract the moduli, such as bulk
            or shear, whose attenuation sets the relaxation times.
            """
            if dispersion is not None:
                return self._add_loss(body, part, *self._from_dispersion(dispersion, moduli))
            inverse_q = np.max([modulus(part) / np.maximum(modulus(real), _TINY) for modulus in moduli], axis=0)
            return self._add_loss(body, part, *self._from_law(np.maximum(inverse_q, 0)))

        if (ZZ, ZZ) not in loss:
            return with_loss(ZenerBody(real), loss, itemgetter((XX, XX) if (XX, XX) in loss else (XZ, XZ)))
        # In anisotropic rock only c55 has the shear mechanism's own Q, though any shear strain shows its dispersion.
        shear = itemgetter((XZ, XZ)) if dispersion is None else _shear_modulus
        if not bulk:
            return with_loss(ZenerBody(real), loss, _bulk_modulus, shear)
        most = _most_dilatation(loss)
        first = with_loss(ZenerBody(real), dict.fromkeys(_NORMAL, most), _bulk_modulus)
        rest = loss | {place: loss[place] - most for place in _NORMAL}
        return with_loss(ZenerBody(first.unrelaxed, dilatation=first.mechanisms[0]), rest, shear)

    def _add_loss(self, body: ZenerBody, loss: Matrix, weights: list[FloatArray], rates: list[FloatArray]) -> ZenerBody:
        """Return the viscoelastic model `body` with new relaxation mechanisms that give it the imaginary moduli `loss`.

        That holds at the wavelet's mean frequency, where the real stiffness is kept by raising the unrelaxed one.
        Mechanism i has the rate `rates[i]` [1/s] and the strength `weights[i]` times `loss`. Of the old mechanisms,
        only that for volume change is kept. `loss` is scaled down where the relaxed stiffness would come near zero.
        """
        # How far, in units of the loss, the unrelaxed stiffness lies over the real part, and the relaxed one under it.
        over = sum(weight / (1 + (self._omega / rate) ** 2) for weight, rate in zip(weights, rates, strict=True))
        under = sum(weights) - over
        scale = _MOST_RELAXED / np.maximum(under * _loss_ratio(loss, body.stiffness(0)), _MOST_RELAXED)
        loss = {place: scale * values for place, values in loss.items()}
        unrelaxed = body.unrelaxed | {place: body.unrelaxed[place] + over * values for place, values in loss.items()}
        mechanisms = [
            Mechanism({place: weight * values for place, values in loss.items()}, rate)
            for weight, rate in zip(weights, rates, strict=True)
        ]
        return ZenerBody(unrelaxed, mechanisms, body.dilatation)

    def _from_dispersion(self, dispersion: Dispersion, moduli: Sequence[_Modulus]) -> tuple[list[FloatArray], ...]:
        """Fit one relaxation mechanism to an averaged medium's `dispersion`, and return its weight and its rate [1/s].

        The weight is the mechanism's strength over the loss (imaginary) modulus, and the rate is 1 / tau. At the
        wavelet's mean frequency w, w tau = loss / (unrelaxed - real modulus), each summed over the `moduli`. That ratio
        is clipped, as it is noise where both vanish.
        """
        loss, deficit = (np.sum([modulus(each) for modulus in moduli], axis=0) for each in dispersion)
        ratio = self.frequency / self._reference
        spread = relaxation((ratio + 1 / ratio) / self._lowest_q)[1]  # as for twice the highest 1/Q at any frequency
        x = np.clip(loss / np.where(deficit == 0, np.inf, deficit), ratio * spread, ratio / spread)
        return [x + 1 / x], [self._omega / x]

    def _from_law(self, inverse_q: FloatArray) -> tuple[list[FloatArray], list[FloatArray]]:
        """Return the weights and rates [1/s] of relaxation mechanisms for each node's 1/Q, by the attenuation law.

        `inverse_q` is at the wavelet's mean frequency. A weight is a mechanism's strength over the loss (imaginary)
        modulus, and a rate is 1 / relaxation time.
        """
        if self.fit is None:
            ratio = self.frequency / self._reference
            x = ratio * relaxation(inverse_q * (ratio + 1 / ratio) / 2)[1]
            return [x + 1 / x], [self._omega / x]
        table = np.linspace(1e-6, max(float(inverse_q.max()), 2e-6), 33)
        weights = [np.interp(inverse_q, table, each) for each in self.fit.strengths_per_loss(table, self._omega).T]
        return weights, [np.full_like(inverse_q, 1 / time) for time in self.fit.times]

    def details(self) -> dict[str, Any]:
        """Summarise how constant Q is approximated: the number of relaxation mechanisms, band [Hz] and Q error.

        The dict is empty if the model does not use constant Q.
        """
        if self.fit is None:
            return {}
        return {"constant_q": {"solids": len(self.fit.times), "band": list(self.fit.band), "q_error": self._error}}

    def warnings(self) -> Iterator[str]:
        """Yield a warning if a constant-Q model's relaxation mechanisms miss Q by too much over the wavelet's band."""
        if self.fit is not None and self._error > _WARNING_FACTOR * self._target:
            problem = f"constant Q is held only within {percent(self._error)} over the wavelet's band"
            yield f"{problem}; raise the lowest Q, or bring qp nearer to qs"


def coupling_ratio(matrix: Matrix, slack: float = 1e-7) -> FloatArray:
    """Return the squared size of the stiffnesses c15 and c35, relative to the most that positive definiteness allows.

    `matrix` maps Voigt index pairs to arrays. The ratio is k' inv(N) k / c55, for the block N of normal stiffnesses and
    k = (c15, c35). If N is positive definite and the ratio is under 1, so is the whole matrix. N's diagonal is raised
    by the fraction `slack`, in case N is singular.
    """
    first, shear = matrix[XX, XZ], np.maximum(matrix[XZ, XZ], _TINY)
    if (ZZ, ZZ) not in matrix:
        return first**2 / np.maximum(matrix[XX, XX] * shear, _TINY)
    second = matrix[ZZ, XZ]
    outer = {(XX, XX): first**2, (XX, ZZ): first * second, (ZZ, ZZ): second**2}
    return _trace_of_ratio(outer, matrix, slack) / shear


def _passive(loss: Matrix) -> Matrix:
    """Return the imaginary moduli `loss`, a dict of Voigt entries, made positive semi-definite.

    No strain can then gain energy. Negative diagonal terms become zero, and the terms off the diagonal are reduced as
    needed.
    """
    loss = {(i, j): np.maximum(values, 0) if i == j else values for (i, j), values in loss.items()}
    if (XX, ZZ) in loss:
        limit = np.sqrt(loss[XX, XX] * loss[ZZ, ZZ])
        loss[XX, ZZ] = loss[XX, ZZ].clip(-limit, limit)
    if (XX, XZ) in loss:
        # Attenuation in shear alone makes the normal block singular, so rounding needs more slack.
        factor = 1 / np.sqrt(np.maximum(coupling_ratio(loss, slack=1e-5), 1))
        loss |= {place: factor * loss[place] for place in _COUPLING if place in loss}
    return loss


def _most_dilatation(loss: Matrix) -> FloatArray:
    """Return the largest part of the `loss` (imaginary) moduli that a relaxation mechanism for volume change can take.

    Subtracting it from the c11, c13 and c33 terms leaves `loss` positive semi-definite, so that no strain gains energy.
    It is (a c - b^2) / (a + c - 2 b), for the block [[a, b], [b, c]] of those terms less the shear coupling.
    """
    a, b, c = (loss[place] for place in _NORMAL)
    if (XX, XZ) in loss:
        first, second = (loss[place] / np.sqrt(np.maximum(loss[XZ, XZ], _TINY)) for place in _COUPLING)
        a, b, c = a - first**2, b - first * second, c - second**2
    slack = 1e-10 * np.abs(a + c) + _TINY
    most = (a * c - b * b + slack * np.minimum(a, c)) / (np.maximum(a + c - 2 * b, 0) + slack)
    return np.maximum(np.minimum(most, np.minimum(a, c)), 0)


def _bulk_modulus(matrix: Matrix) -> FloatArray:
    """Return the 2-D bulk modulus (c11 + c33 + 2 c13) / 4, the stiffness for the plane strain exx = ezz."""
    return (matrix[XX, XX] + matrix[ZZ, ZZ] + 2 * matrix[XX, ZZ]) / 4


def _shear_modulus(matrix: Matrix) -> FloatArray:
    """Return the shear modulus (c11 + c33 - 2 c13) / 4, the stiffness for the plane strain exx = -ezz."""
    return (matrix[XX, XX] + matrix[ZZ, ZZ] - 2 * matrix[XX, ZZ]) / 4


def _loss_ratio(loss: Matrix, stiffness: Matrix) -> FloatArray:
    """Return a bound on 1/Q at each node: the ratio of the imaginary moduli `loss` to `stiffness`.

    Both are dicts of Voigt entries. Normal and shear strains are taken separately, so c15 and c35 are ignored.
    """
    ratios = [_trace_of_ratio(loss, stiffness)] if (XX, ZZ) in loss else []
    single = [(XZ, XZ)] if ratios else [(XX, XX), (XZ, XZ)]
    ratios += [loss[place] / np.maximum(stiffness[place], _TINY) for place in single if place in loss]
    return np.max(ratios, axis=0)


def _trace_of_ratio(top: Matrix, bottom: Matrix, slack: float = 1e-7) -> FloatArray:
    """Return trace(inv(bottom) top), for the 2 x 2 blocks of normal stiffnesses (c11, c13, c33) of two matrices.

    A fluid's block is singular, so the diagonal of `bottom` is raised by the fraction `slack`.
    """
    a, b, c = bottom[XX, XX] * (1 + slack), bottom[XX, ZZ], bottom[ZZ, ZZ] * (1 + slack)
    return (c * top[XX, XX] + a * top[ZZ, ZZ] - 2 * b * top[XX, ZZ]) / np.maximum(a * c - b * b, _TINY)
