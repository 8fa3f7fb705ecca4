"""Where the source and the receivers are, and what is recorded."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.schema import AnyCase, Number, NumberOrSeries, Positive, Series, Spec
from wavesim.survey.wavelets import AnyWavelet

Component = Literal["vx", "vy", "vz", "ux", "uy", "uz", "pressure", "strain_rate"]
UNITS = {"vx": "m/s", "vy": "m/s", "vz": "m/s", "ux": "m", "uy": "m", "uz": "m", "pressure": "Pa", "strain_rate": "1/s"}
SH_COMPONENTS = ("vy", "uy")
SnapshotField = Literal["vx", "vy", "vz", "divergence", "curl"]
_OneOrMany = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
SURFACE, SEA_FLOOR = "surface", "sea_floor"


def _horizon_name(name: str) -> str:
    """The two keywords are read in any letter case, and with a space or nothing for the underscore."""
    if not name.strip():
        raise InputError(f'is empty; give "{SURFACE}", "{SEA_FLOOR}" or the name of a layer, or remove it')
    return {"surface": SURFACE, "seafloor": SEA_FLOOR}.get(re.sub(r"[\s_-]", "", name.lower()), name)


_HorizonName = Annotated[str, AfterValidator(_horizon_name)]


class _Points(Spec):
    """A table whose `z` may count from the horizon that `below` names."""

    _later_keys = ("below", "spreading", "myy")

    @model_validator(mode="before")
    @classmethod
    def _on_the_horizon_by_default(cls, values: Any) -> Any:
        is_on = isinstance(values, Mapping) and values.get("below") is not None and values.get("z") is None
        return {**values, "z": 0.0} if is_on else values


def _refuse_repeats(names: tuple[str, ...], key: str) -> None:
    if len(set(names)) < len(names):
        raise InputError(f"{list(names)} names one twice; list each once", key)


class Source(_Points):
    """A line or a point source: one shot, or a survey with a shot at each of several positions.

    With A = `amplitude` and the wavelet w(t), a force is A w(t) [N] along the positive axis. For an explosion or a
    moment tensor, the moment *rate* is A w(t) m_ij [N m/s]. Those of a line source, which extends along y, are per
    metre of it. An explosion has m_ij = 1 on the diagonal, and a positive one pushes outward.

    Parameters
    ----------
    kind : {"explosion", "force_x", "force_y", "force_z", "moment_tensor"}
        "force_y" makes SH waves, and the others P-SV waves. z is positive down.
    x, z : float, sequence of float or dict
        The position [m]. A sequence, or a range `{"start": ..., "stop": ..., "step": ...}` with the stop included,
        makes a survey. A single number goes with every value of the other coordinate.
    wavelet : Ricker, GaussianDerivative, Ormsby, SampledWavelet or dict
        The source time function w(t). A dict has the keys of one of these, with its `kind`.
    amplitude : float, default 1
        A: [N] for a force, and [N m/s] otherwise; for a line source, per metre.
        It may be negative, but not 0.
    mxx, mzz, mxz : float, optional
        The dimensionless components m_ij, for "moment_tensor" only. Each is 0 by default, and one must not be.
    below : str, optional
        The horizon from which `z` counts at each shot: "surface", "sea_floor", or the name of a layer for its top.
        With it `z` is 0 by default. `Run.source_positions` has the positions in the model.
    spreading : {"line", "point"}, default "line"
        A line source's waves decay as 1 / sqrt(r), and its wavelet turns by 45 degrees. A point source's decay as
        1 / r, as in field data. The reflectivity method computes those exactly; the others correct a line source's
        traces, which is approximate.
    myy : float, optional
        The dimensionless component along y of a point source's "moment_tensor". It is 0 by default.
    """

    kind: Annotated[Literal["explosion", "force_x", "force_y", "force_z", "moment_tensor"], AnyCase]
    x: NumberOrSeries
    z: NumberOrSeries
    wavelet: AnyWavelet
    amplitude: Number = 1.0
    mxx: Number | None = None
    mzz: Number | None = None
    mxz: Number | None = None
    below: _HorizonName | None = None
    spreading: Annotated[Literal["line", "point"], AnyCase] = "line"
    myy: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("mxx", "mzz", "mxz", "myy") if getattr(self, key) is not None]
        if self.kind != "moment_tensor" and given:
            raise InputError(f'has no effect on {self.kind}; remove it or set kind = "moment_tensor"', given[0])
        if self.myy is not None and self.spreading == "line":
            raise InputError('has no effect on a line source; remove it or set spreading = "point"', "myy")
        if self.kind == "moment_tensor" and not (any(self.moment) or self.myy):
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
        """The x and the z [m] of every shot, as two arrays of length `count`. z counts from any `below`."""
        return np.full(self.count, self.x), np.full(self.count, self.z)

    def at(self, shot: int) -> "Source":
        """The source of one shot.

        Parameters
        ----------
        shot : int
            Its index from 0. A negative one counts from the last shot.

        Returns
        -------
        Source
            The same source, with that shot's `x` and `z` alone.
        """
        if not -self.count <= shot < self.count:
            raise InputError(f"there is no shot {shot}; use an index from 0 to {self.count - 1}")
        place = {axis: each[shot] if isinstance(each, tuple) else each for axis, each in (("x", self.x), ("z", self.z))}
        return self.model_copy(update=place)

    @property
    def is_sh(self) -> bool:
        """Whether the source makes SH waves, as "force_y" does, and not P-SV waves."""
        return self.kind == "force_y"

    @property
    def moment(self) -> tuple[float, float, float]:
        """The components (mxx, mzz, mxz) that multiply `amplitude`: (1, 1, 0) for an explosion, zeros for a force."""
        return (1.0, 1.0, 0.0) if self.kind == "explosion" else (self.mxx or 0.0, self.mzz or 0.0, self.mxz or 0.0)


class Receivers(_Points):
    """Where the receivers are, and what they record.

    Give `z` and either `offset` or `x`. Each is a number, a sequence, or a range `{"start": ..., "stop": ...,
    "step": ...}` with the stop included. A single number goes with every value of the other coordinate, so a VSP is
    one `x` and many `z`. A point on an interface belongs to the layer below; one on the sea floor records the rock's
    motion and the water's pressure.

    Parameters
    ----------
    offset : float, sequence of float or dict, optional
        Receiver x minus source x [m], for a spread that moves with the source.
    x : float, sequence of float or dict, optional
        In place of `offset`, fixed positions [m].
    z : float, sequence of float or dict
        Depth [m], positive down.
    components : str or sequence of str
        For P-SV, any of the particle velocities "vx" and "vz" [m/s], the displacements "ux" and "uz" [m], "pressure",
        which is -(sxx + szz) / 2 [Pa], and "strain_rate" [1/s]. For SH, "vy" [m/s] and "uy" [m]. "strain_rate" is that
        along a fibre (distributed acoustic sensing, DAS), positive in extension.
    gauge_length : float, optional
        The length of fibre over which "strain_rate" is averaged [m]. That component needs it, and no other takes it.
    fibre_angle : float, optional
        The fibre's direction from +z toward +x [degrees]. By default it runs through the receivers, which must then
        mark one straight line; or with `below` and one `z`, it follows that horizon.
    below : str, optional
        The horizon from which `z` counts at each receiver: "surface", "sea_floor", or the name of a layer for its top.
        With it `z` is 0 by default. `Run.receiver_positions` has the positions in the model.
    """

    offset: Series | None = None
    x: Series | None = None
    z: Series
    components: Annotated[tuple[Annotated[Component, AnyCase], ...], Field(min_length=1), _OneOrMany]
    gauge_length: Positive | None = None
    fibre_angle: Number | None = None
    below: _HorizonName | None = None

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
            if not is_draped(self):
                fibre_direction(self)
        elif given := [key for key in ("gauge_length", "fibre_angle") if getattr(self, key) is not None]:
            raise InputError('has no effect; remove it, or add "strain_rate" to components', given[0])
        return self

    @property
    def count(self) -> int:
        """The number of receivers for each shot."""
        return max(len(self.offset or self.x or ()), len(self.z))

    def positions(self, source: Source) -> tuple[FloatArray, FloatArray]:
        """The position of every receiver, for one shot.

        Parameters
        ----------
        source : Source
            A source with one position, from which `offset` counts. For a survey, take `source.at(shot)`.

        Returns
        -------
        x, z : ndarray
            Coordinates [m], each of length `count`. z counts from any `below`.
        """
        require_one_shot(source)
        x = np.array(self.x) if self.offset is None else source.x + np.array(self.offset)
        x, z = np.broadcast_arrays(x, np.array(self.z))
        return x.copy(), z.copy()


def require_one_shot(source: Source) -> None:
    if source.count > 1:
        raise InputError(f"has {source.count} positions, and this takes one shot; use run.shot(index)", "source")


def source_at_depth(source: Source, z: FloatArray) -> Source:
    """One shot's source at this one `z` [m] in the model, which counts from no horizon."""
    return source.model_copy(update={"z": z.item(), "below": None})


def is_draped(receivers: Receivers) -> bool:
    """Whether a fibre follows the horizon that `below` names, at one depth under it."""
    return receivers.below is not None and receivers.fibre_angle is None and len(set(receivers.z)) == 1


def fibre_direction(receivers: Receivers) -> tuple[float, float]:
    """The x and z of a unit vector along a fibre that is not draped."""
    if receivers.fibre_angle is not None:
        angle = math.radians(receivers.fibre_angle)
        return round(math.sin(angle), 15), round(math.cos(angle), 15)
    x, z = np.broadcast_arrays(np.array(receivers.offset or receivers.x), np.array(receivers.z))
    apart = (x - x[0]) + 1j * (z - z[0])
    longest = apart[np.abs(apart).argmax()]
    # Depths that count from a horizon bend with it, unless they are all at one x.
    if not longest or np.abs((apart / longest).imag).max() > 1e-3 or (receivers.below and apart.real.any()):
        problem = "is missing, and the receivers do not mark one straight line; give degrees from the vertical"
        raise InputError(f"{problem}, or lay the fibre along a horizon with below and one z", "fibre_angle")
    return float(longest.real / abs(longest)), float(longest.imag / abs(longest))


def outermost_shots(source: Source) -> list[int]:
    """The shots with the lowest and the highest x and z."""
    return sorted({int(pick(values)) for values in source.positions for pick in (np.argmin, np.argmax)})


class Recording(Spec):
    """The time axis of the traces, and whether they hold the direct wave.

    A wavelet is centred on time zero unless it has a delay, so events lie at their travel times.

    Parameters
    ----------
    end : float
        The end of the record [s], which is included if a sample falls on it.
    interval : float
        The sample interval [s], independent of the solver's time step. If it is too long for the wavelet, a
        zero-phase anti-alias filter at 0.9 of the Nyquist frequency applies, with a warning.
    start : float, default 0
        The time of the first sample [s]. It may be negative.
    direct_wave : bool, default True
        False subtracts what the source would give in its own medium, unbounded.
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
        """The number of samples in each trace."""
        return math.floor((self.end - self.start) / self.interval + 1e-6) + 1

    @property
    def time(self) -> FloatArray:
        """The time of each sample [s]."""
        return self.start + self.interval * np.arange(self.samples)


class Snapshots(Spec):
    """Snapshots of the wavefield over the whole domain, direct wave included.

    Parameters
    ----------
    times : float, sequence of float or dict
        The times [s] in rising order, up to the end of the recording: a number, a sequence, or a range
        `{"start": ..., "stop": ..., "step": ...}` with the stop included.
    fields : str or sequence of str, optional
        For P-SV, any of the particle velocities "vx" and "vz" [m/s], their "divergence", dvx/dx + dvz/dz, and their
        "curl", dvx/dz - dvz/dx [1/s]. For SH, "vy" [m/s]. The default is the particle velocity.
    """

    times: Series
    fields: Annotated[tuple[Annotated[SnapshotField, AnyCase], ...], Field(min_length=1), _OneOrMany] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.any(np.diff(self.times) <= 0):
            raise InputError("do not rise; list each time once, from the earliest", "times")
        _refuse_repeats(self.fields or (), "fields")
        return self
