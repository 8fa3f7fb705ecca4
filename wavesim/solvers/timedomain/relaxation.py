"""The standard linear solids that stand for a model's attenuation in the time domain."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wavesim.arrays import FloatArray
from wavesim.earth.attenuation import relaxation
from wavesim.earth.constant_q import ConstantQFit
from wavesim.earth.medium import Medium, Relaxations
from wavesim.problem.shot_setup import ShotSetup
from wavesim.solvers.error_budget import BUDGET, top_frequency

_WIDEST_BAND = 300.0
_DOUBTFUL_ERROR = 0.02


def lowest_q(setup: ShotSetup) -> float:
    moduli = np.array([[c.c11, c.c33, c.c55] for c in setup.extremes.stiffnesses], complex)
    return float((moduli.real[moduli.imag > 0] / moduli.imag[moduli.imag > 0]).min(initial=np.inf))


class TimeDomainAttenuation:
    """Under "sls" each medium has its own solids. Under constant Q all share a few, fitted over the wavelet's band."""

    def __init__(self, setup: ShotSetup) -> None:
        attenuation, q = setup.run.model.attenuation, lowest_q(setup)
        self.fit: ConstantQFit | None = None
        if attenuation is not None and attenuation.law == "constant_q" and np.isfinite(q):
            top = top_frequency(setup)
            band = float(np.clip(setup.pulse.lowest_frequency(BUDGET.band_below), top / _WIDEST_BAND, top / 4)), top
            # An error in Q counts once for each neper that a wave loses.
            nepers = np.pi * setup.pulse.mean_frequency * setup.travel_time / q
            self.fit = ConstantQFit.within(float(np.clip(BUDGET.q_fit / nepers, *BUDGET.q_errors)), band, q)
            self._error = max(map(self.fit.error, set(setup.extremes.media)))
        self._reference = 2 * np.pi * attenuation.frequency if attenuation else 1.0
        self.frequency = setup.pulse.mean_frequency
        self._known: dict[Medium, Relaxations] = {}

    def relaxations(self, media: Sequence[Medium]) -> list[Relaxations]:
        for medium in set(media) - set(self._known):
            self._known[medium] = self.fit.relaxations(medium) if self.fit else medium.relaxations()
        return [self._known[medium] for medium in media]

    def mechanisms_for(self, inverse_q: FloatArray, omega: float) -> tuple[list[FloatArray], list[FloatArray]]:
        """For moduli with these 1/Q at `omega`: each solid's strength over their loss there, and its rate [1/s]."""
        if self.fit is None:
            ratio = omega / self._reference
            x = ratio * relaxation(inverse_q * (ratio + 1 / ratio) / 2)[1]
            return [x + 1 / x], [omega / x]
        table = np.linspace(1e-6, max(float(inverse_q.max()), 2e-6), 33)
        shares = [np.interp(inverse_q, table, each) for each in self.fit.shares(table, omega).T]
        return shares, [np.full_like(inverse_q, 1 / time) for time in self.fit.times]

    def details(self) -> dict[str, Any]:
        if self.fit is None:
            return {}
        return {"constant_q": {"solids": len(self.fit.times), "band": list(self.fit.band), "q_error": self._error}}

    def warnings(self) -> Iterator[str]:
        if self.fit is not None and self._error > _DOUBTFUL_ERROR:
            problem = f"constant Q is held only within {self._error:.0%} over the wavelet's band"
            yield f"{problem}; raise the lowest Q, or bring qp nearer to qs"
