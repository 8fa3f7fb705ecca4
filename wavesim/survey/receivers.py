"""Where the receivers are, and which components they record."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.schema import AnyCase, Number, OneOrMany, Polyline, Positive, Series, refuse_repeats
from wavesim.survey.relative_depth import HorizonName, PointTable
from wavesim.survey.source import Source, require_one_shot, sine_and_cosine
from wavesim.survey.well_path import WellPath

Component = Literal["vx", "vy", "vz", "ux", "uy", "uz", "pressure", "strain_rate"]
UNITS = {"vx": "m/s", "vy": "m/s", "vz": "m/s", "ux": "m", "uy": "m", "uz": "m", "pressure": "Pa", "strain_rate": "1/s"}
SH_COMPONENTS = ("vy", "uy")


class Receivers(PointTable):
    """Where the receivers are, and what they record.

    Give a `path`, or `z` and either `offset` or `x`. Each of those three is a number, a sequence, or a range
    `{"start": ..., "stop": ..., "step": ...}` with the stop included. A single number goes with every value of the
    other coordinate, so a VSP is one `x` and many `z`. A point on an interface belongs to the layer below; one on the
    sea floor records the rock's motion and the water's pressure.

    Parameters
    ----------
    offset : float, sequence of float or dict, optional
        Receiver x minus source x [m], for a spread that moves with the source.
    x : float, sequence of float or dict, optional
        In place of `offset`, fixed positions [m].
    z : float, sequence of float or dict, optional
        Depth [m], positive down.
    components : str or sequence of str
        For P-SV, any of the particle velocities "vx" and "vz" [m/s], the displacements "ux" and "uz" [m], "pressure",
        which is -(sxx + szz) / 2 [Pa], and "strain_rate" [1/s]. For SH, "vy" [m/s] and "uy" [m]. "strain_rate" is taken
        along a fibre (distributed acoustic sensing, DAS), and is positive in extension.
    gauge_length : float, optional
        The length of fibre over which "strain_rate" is averaged [m]. That component needs it, and no other takes it.
    fibre_angle : float, optional
        The fibre's direction from +z toward +x [degrees]. By default it runs through the receivers, which must then
        mark one straight line; or with `below` and one `z`, it follows that horizon.
    below : str, optional
        The horizon from which `z` counts at each receiver: "surface", "sea_floor", or the name of a layer for its top.
        With it `z` is 0 by default. `Run.receiver_positions` has the positions in the model.
    path : sequence of (x, z), optional
        In place of those coordinates, the corners of a line or a well [m]. A fibre follows its bends.
    spacing : float, optional
        With `path`, the channels lie at 0, 1, 2 and so on times this distance along it [m]. Those whose gauge would
        pass an end are left out.
    distance : float, sequence of float or dict, optional
        In place of `spacing`, each channel's own distance along the path [m], in rising order.
    """

    offset: Series | None = None
    x: Series | None = None
    z: Series = Field(default=None)  # type: ignore[assignment,arg-type]  # A path fills it in.
    components: Annotated[tuple[Annotated[Component, AnyCase], ...], Field(min_length=1), OneOrMany]
    gauge_length: Positive | None = None
    fibre_angle: Number | None = None
    below: HorizonName | None = None
    path: Polyline | None = None
    spacing: Positive | None = None
    distance: Series | None = None
    _later_keys = ("below", "path", "spacing", "distance")

    @model_validator(mode="before")
    @classmethod
    def _without_unset_depths(cls, values: Any) -> Any:
        """Return the receivers' raw input `values` without the key `z` if both it and `below` are None or missing.

        So `z=None` counts as omitted. `below` is the key that names a horizon from which depths count.
        """
        is_unset = isinstance(values, Mapping) and values.get("z") is None and values.get("below") is None
        return {key: value for key, value in values.items() if key != "z"} if is_unset else values

    def _is_unstated(self, key: Any) -> bool:
        """Whether the receiver parameter named `key` is left out when the parameters are printed or saved.

        A parameter is left out if it was added after version 1 of the input format and has its default value. So are
        `x` and `z` if they were computed from a well or line (`path`).
        """
        return super()._is_unstated(key) or (self.path is not None and key in ("x", "z"))

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Validate the receivers' parameters, and compute their positions if they lie along a well or line (`path`).

        Raises an InputError if the parameters are incomplete or conflict.
        """
        if self.path is not None:
            self._lay_along_path()
        elif given := [key for key in ("spacing", "distance") if getattr(self, key) is not None]:
            raise InputError("has no effect; remove it, or give a path", given[0])
        if self.z is None:
            raise InputError("is missing; give the depths in m, or a path", "z")
        if (self.offset is None) == (self.x is None):
            raise InputError("give either offset (from the source) or x (fixed), and not both", "offset")
        across = len(self.offset or self.x or ())
        if across != len(self.z) and 1 not in (across, len(self.z)):
            raise InputError(f"has {len(self.z)} values for {across} positions; give 1 or {across}", "z")
        refuse_repeats(self.components, "components")
        if "strain_rate" in self.components:
            if self.gauge_length is None:
                raise InputError("is missing; give the length in m over which strain_rate is averaged", "gauge_length")
            if not is_draped(self) and self.path is None:
                fibre_direction(self)
        elif given := [key for key in ("gauge_length", "fibre_angle") if getattr(self, key) is not None]:
            raise InputError('has no effect; remove it, or add "strain_rate" to components', given[0])
        return self

    def _lay_along_path(self) -> None:
        """Set the receivers' `x` and `z` [m] by placing them along their well or line (`path`).

        Raises an InputError if positions or a fibre angle are given as well as the path. Exactly one of `spacing` and
        `distance` must be given too, to say where along the path the receivers lie.
        """
        for key in ("below", "offset", "x", "z", "fibre_angle"):
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise InputError("cannot be mixed with path, whose own x and z place the channels; remove one", key)
        if (self.spacing is None) == (self.distance is None):
            raise InputError("give either spacing or distance with a path, and not both", "spacing")
        points = well_path_of(self).at(channel_distances(self))
        self.__dict__.update(x=tuple(points.real.tolist()), z=tuple(points.imag.tolist()))  # A `Spec` is frozen.

    @property
    def count(self) -> int:
        """The number of receivers for each shot."""
        return max(len(self.offset or self.x or ()), len(self.z))

    def positions(self, source: Source) -> tuple[FloatArray, FloatArray]:
        """Return the position of every receiver, for one shot.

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


def well_path_of(receivers: Receivers) -> WellPath:
    """Return the polyline, a well or a receiver line, along which the receivers are laid out by their `path`."""
    return WellPath.through(receivers.path or ())


def channel_distances(receivers: Receivers) -> FloatArray:
    """Return each receiver's distance [m] along the receivers' `path`, from its first point."""
    return well_path_of(receivers).channels(receivers.spacing, receivers.distance, receivers.gauge_length or 0.0)


def is_draped(receivers: Receivers) -> bool:
    """Whether the receivers all lie at one depth under a horizon, such as the sea floor, and have no `fibre_angle`.

    A DAS fibre through such receivers is taken to follow the horizon.
    """
    return receivers.below is not None and receivers.fibre_angle is None and len(set(receivers.z)) == 1


def fibre_direction(receivers: Receivers) -> tuple[float, float]:
    """Return the unit vector (x, z) along a straight DAS fibre: from `fibre_angle` if given, or through the receivers.

    Without an angle, it raises an InputError unless the receivers define one straight line. Receivers whose depths
    count from a horizon do so only if they all have the same x.
    """
    if receivers.fibre_angle is not None:
        return sine_and_cosine(receivers.fibre_angle)
    x, z = np.broadcast_arrays(np.array(receivers.offset or receivers.x), np.array(receivers.z))
    from_first = (x - x[0]) + 1j * (z - z[0])
    longest = from_first[np.abs(from_first).argmax()]
    # Depths that count from a horizon bend with it, unless they are all at one x.
    if not longest or np.abs((from_first / longest).imag).max() > 1e-3 or (receivers.below and from_first.real.any()):
        problem = "is missing, and the receivers do not mark one straight line; give degrees from the vertical"
        raise InputError(f"{problem}, a path, or below with one z for a fibre along a horizon", "fibre_angle")
    return float(longest.real / abs(longest)), float(longest.imag / abs(longest))
