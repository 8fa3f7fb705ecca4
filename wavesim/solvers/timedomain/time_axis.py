"""The steps and samples of a time loop, and the way between them and spectra."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from wavesim.arrays import Array, BoolArray, ComplexArray, FloatArray
from wavesim.survey.spectra import DampedTransform

PERIODS, NEPERS = 3, 18.0  # of the transforms that turn probes into traces


@dataclass(frozen=True, eq=False)
class TimeAxis(ABC):
    """Steps of `dt` [s] from `transform.start`. The fields are sampled after every `stride` steps, `samples` times."""

    dt: float
    stride: int
    samples: int
    transform: DampedTransform

    @property
    def steps(self) -> int:
        return self.stride * self.samples

    def true_frequency(self, omega: Array) -> Array:
        """The frequency [rad/s] at which the rock answers as the grid does at `omega`."""
        return omega

    @abstractmethod
    def source_omega(self) -> ComplexArray:
        """The frequencies at which `source_series` needs the spectra."""

    @abstractmethod
    def source_series(self, spectra: ComplexArray, is_stress: BoolArray) -> FloatArray:
        """What to inject, with the steps on the first axis and the probes on the last."""

    @abstractmethod
    def spectra(self, recorded: FloatArray, is_stress: bool) -> ComplexArray:
        """(probes, `transform.omega()`) from (probes, `samples` + 1), where the first sample is the state of rest."""
