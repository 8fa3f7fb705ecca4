"""Where the source and the receivers are, and what is recorded."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.schema import AnyCase, Number, NumberOrSeries, Positive, Series, Spec
from wavesim.survey.wavelets import AnyWavelet

Component = Literal["vx", "vy", "vz", "ux", "uy", "uz", "pressure", "strain_rate"]
UNITS = {"vx": "m/s", "vy": "m/s", "vz": "m/s", "ux": "m", "uy": "m", "uz": "m", "pressure": "Pa", "strain_rate": "1/s"}
SH_COMPONENTS = ("vy", "uy")
SnapshotField = Literal["vx", "vy", "vz", "divergence", "curl"]
_OneOrMany = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)


def _refuse_repeats(names: tuple[str, ...], key: str) -> None:
    if len(set(names)) < len(names):
        raise InputError(f"{list(names)} names one twice; list each once", key)


class Source(Spec):
    """A line source at (`x`, `z`) [m]. A sequence or a range for either makes a survey, with a shot at each position.

    `amplitude` times the wavelet is a force in N/m along the positive axis or, for an explosion or a moment tensor,
    a moment rate in N m/s per m, which `mxx`, `mzz` and `mxz` multiply. A positive explosion pushes outward.
    """

    kind: Annotated[Literal["explosion", "force_x", "force_y", "force_z", "moment_tensor"], AnyCase]
    x: NumberOrSeries
    z: NumberOrSeries
    wavelet: AnyWavelet
    amplitude: Number = 1.0
    mxx: Number | None = None
    mzz: Number | None = None
    mxz: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("mxx", "mzz", "mxz") if getattr(self, key) is not None]
        if self.kind != "moment_tensor" and given:
            raise InputError(f'has no effect on {self.kind}; remove it or set kind = "moment_tensor"', given[0])
        if self.kind == "moment_tensor" and not any(self.moment):
            raise InputError("the moment tensor is zero; give mxx, mzz or mxz", "mxx")
        if np.size(self.x) != np.size(self.z) and 1 not in (np.size(self.x), np.size(self.z)):
            raise InputError(f"has {len(self.z)} values for {len(self.x)} positions; give 1 or {len(self.x)}", "z")
        if self.amplitude == 0:
            raise InputError("0 makes no waves; give another value", "amplitude")
        return self

    @property
    def count(self) -> int:
        """The number of shots."""
        return max(len(each) if isinstance(each, tuple) else 1 for each in (self.x, self.z))

    @property
    def positions(self) -> tuple[FloatArray, FloatArray]:
        """x and z of every shot."""
        return np.full(self.count, self.x), np.full(self.count, self.z)

    def at(self, shot: int) -> "Source":
        """The source of one shot, counted from 0."""
        if not -self.count <= shot < self.count:
            raise InputError(f"there is no shot {shot}; use an index from 0 to {self.count - 1}")
        place = {axis: each[shot] if isinstance(each, tuple) else each for axis, each in (("x", self.x), ("z", self.z))}
        return self.model_copy(update=place)

    @property
    def is_sh(self) -> bool:
        return self.kind == "force_y"

    @property
    def moment(self) -> tuple[float, float, float]:
        """mxx, mzz and mxz; all zero for a force."""
        return (1.0, 1.0, 0.0) if self.kind == "explosion" else (self.mxx or 0.0, self.mzz or 0.0, self.mxz or 0.0)


class Receivers(Spec):
    """Receivers at `offset` from the source, or at fixed `x`, and at depth `z` [m].

    Each is a number, a sequence, or `{"start": , "stop": , "step": }` with the stop included. A single number
    goes with every value of the other coordinate.

    "strain_rate" is that of a straight fibre (DAS), positive in extension and averaged over `gauge_length` [m]. The
    fibre runs through the receivers, or at `fibre_angle` [degrees] from +z toward +x.
    """

    offset: Series | None = None
    x: Series | None = None
    z: Series
    components: Annotated[tuple[Annotated[Component, AnyCase], ...], Field(min_length=1), _OneOrMany]
    gauge_length: Positive | None = None
    fibre_angle: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.offset is None) == (self.x is None):
            raise InputError("give either offset (from the source) or x (fixed), and not both", "offset")
        across = len(self.offset or self.x or ())
        if across != len(self.z) and 1 not in (across, len(self.z)):
            raise InputError(f"has {len(self.z)} values for {across} positions; give 1 or {across}", "z")
        _refuse_repeats(self.components, "components")
        if "strain_rate" in self.components:
            if self.gauge_length is None:
                raise InputError("is missing; give the length in m over which strain_rate is averaged", "gauge_length")
            fibre_direction(self)
        elif given := [key for key in ("gauge_length", "fibre_angle") if getattr(self, key) is not None]:
            raise InputError('has no effect; remove it, or add "strain_rate" to components', given[0])
        return self

    @property
    def count(self) -> int:
        return max(len(self.offset or self.x or ()), len(self.z))

    def positions(self, source: Source) -> tuple[FloatArray, FloatArray]:
        """x and z of every receiver, for one shot."""
        if source.count > 1:
            raise InputError(f"has {source.count} positions, and this takes one shot; use run.shot(index)", "source")
        x = np.array(self.x) if self.offset is None else source.x + np.array(self.offset)
        x, z = np.broadcast_arrays(x, np.array(self.z))
        return x.copy(), z.copy()


def fibre_direction(receivers: Receivers) -> tuple[float, float]:
    """The x and z of a unit vector along the fibre."""
    if receivers.fibre_angle is not None:
        angle = math.radians(receivers.fibre_angle)
        return round(math.sin(angle), 15), round(math.cos(angle), 15)
    x, z = np.broadcast_arrays(np.array(receivers.offset or receivers.x), np.array(receivers.z))
    apart = (x - x[0]) + 1j * (z - z[0])
    longest = apart[np.abs(apart).argmax()]
    if not longest or np.abs((apart / longest).imag).max() > 1e-3:
        problem = "is missing, and the receivers do not mark one straight line; give degrees from the vertical"
        raise InputError(problem, "fibre_angle")
    return float(longest.real / abs(longest)), float(longest.imag / abs(longest))


def gauge_ends(receivers: Receivers, source: Source) -> tuple[FloatArray, FloatArray]:
    """x and z of the start of every gauge, and then of the end of every one."""
    half = np.array([[-0.5], [0.5]]) * (receivers.gauge_length or 0.0)
    x, z = receivers.positions(source)
    along_x, along_z = fibre_direction(receivers)
    return (x + half * along_x).ravel(), (z + half * along_z).ravel()


def outermost_shots(source: Source) -> list[int]:
    """The shots with the lowest and the highest x and z."""
    return sorted({int(pick(values)) for values in source.positions for pick in (np.argmin, np.argmax)})


class Recording(Spec):
    """Samples every `interval` from `start` to `end` [s], the end included.

    `direct_wave=False` subtracts what the source would give in its own medium, unbounded.
    """

    end: Number
    interval: Positive
    start: Number = 0.0
    direct_wave: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end <= self.start:
            raise InputError(f"{self.end:g} is not after start = {self.start:g}; give a later time, in s", "end")
        if not 1 - 1e-6 <= (self.end - self.start) / self.interval < 1e9:
            span = f"a record of {self.end - self.start:g} s"
            raise InputError(f"{self.interval:g} does not suit {span}; give seconds (1 ms is 0.001)", "interval")
        return self

    @property
    def samples(self) -> int:
        return math.floor((self.end - self.start) / self.interval + 1e-6) + 1

    @property
    def time(self) -> FloatArray:
        return self.start + self.interval * np.arange(self.samples)


class Snapshots(Spec):
    """The wavefield over the whole domain at `times` [s]: a number, a sequence or a range, in rising order.

    `fields` are any of vx, vz [m/s] and the velocity's divergence and curl, dvx/dz - dvz/dx [1/s]; or vy for SH. The
    default is the velocity.
    """

    times: Series
    fields: Annotated[tuple[Annotated[SnapshotField, AnyCase], ...], Field(min_length=1), _OneOrMany] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.any(np.diff(self.times) <= 0):
            raise InputError("do not rise; list each time once, from the earliest", "times")
        _refuse_repeats(self.fields or (), "fields")
        return self
