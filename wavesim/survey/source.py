"""The seismic source: its kind, its positions and any array, and the symmetries of the wavefield that it radiates."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from wavesim.arrays import FloatArray
from wavesim.errors import InputError
from wavesim.schema import AnyCase, Number, NumberOrSeries, Series, Spec, at_most
from wavesim.survey.relative_depth import HorizonName, PointTable
from wavesim.survey.wavelets.shapes import AnyWavelet

_FORCES = {"force_x": (1.0, 0.0, 0.0), "force_y": (0.0, 1.0, 0.0), "force_z": (0.0, 0.0, 1.0)}
# The keys that apply to only one kind of source.
_KEY_KINDS = {**dict.fromkeys(("mxx", "mzz", "mxz", "myy"), "moment_tensor"), "angle": "force", "dip": "double_couple"}
_MOST_ELEMENTS, _MOST_SHOTS, _MOST_FIRINGS = 10_000, 100_000, 10_000_000
_Column = Annotated[Series, at_most(_MOST_ELEMENTS, "elements", "widen the step")]
_ShotPositions = Annotated[NumberOrSeries, at_most(_MOST_SHOTS, "shots", "widen the step, or split the survey")]


class SourceElement(Spec):
    """One element of a source array: a copy of the source, moved, delayed and weighted.

    Parameters
    ----------
    dx, dz : float, default 0
        The element's position minus the source's [m]. With the source's `below`, its depth counts from the horizon at
        its own x.
    delay : float, default 0
        How much later than the source the element fires [s]. It may be negative.
    weight : float, default 1
        A dimensionless factor on the source's amplitude.
    """

    dx: Number = 0.0
    dz: Number = 0.0
    delay: Number = 0.0
    weight: Number = 1.0


class _ElementColumns(Spec):
    """A source array written as columns: each key has one value for every element, or one for them all."""

    dx: _Column = (0.0,)
    dz: _Column = (0.0,)
    delay: _Column = (0.0,)
    weight: _Column = (1.0,)


def _expand_array(given: Any) -> Any:
    """Convert a source array given as a dict of columns (dx, dz, delay, weight) into a list of one dict per element.

    A column has one value for each element, or one for them all. Input that is not a dict passes unchanged. Raises an
    InputError if the columns' lengths conflict, or if there are no elements or too many.
    """
    if isinstance(given, Mapping):
        columns = dict(_ElementColumns(**given))
        count = max(map(len, columns.values()))
        if uneven := [key for key, values in columns.items() if len(values) not in (1, count)]:
            raise InputError(f"has {len(columns[uneven[0]])} values for {count} elements; give 1 or {count}", uneven[0])
        given = [{key: values[index % len(values)] for key, values in columns.items()} for index in range(count)]
    if isinstance(given, list | tuple) and not 0 < len(given) <= _MOST_ELEMENTS:
        problem = f"has {len(given):,} elements, over the limit of {_MOST_ELEMENTS:,}" if given else "is empty"
        raise InputError(f"{problem}; list elements such as {{ dx = 0.0, delay = 0.0 }}, or remove it")
    return given


class Source(PointTable):
    """A line or a point source: one shot, or a survey with a shot at each of several positions.

    With A = `amplitude` and the wavelet w(t), a force is A w(t) [N] along the positive axis. For an explosion or a
    moment tensor, the moment *rate* is A w(t) m_ij [N m/s]. Those of a line source, which extends along y, are per
    metre of it. An explosion has m_ij = 1 on the diagonal, and a positive one pushes outward.

    Parameters
    ----------
    kind : {"explosion", "force_x", "force_y", "force_z", "force", "moment_tensor", "double_couple"}
        "force_y" makes SH waves, and the others P-SV waves. z is positive down.
    x, z : float, sequence of float or dict
        The position [m]. A sequence, or a range `{"start": ..., "stop": ..., "step": ...}` with the stop included,
        makes a survey. A single number goes with every value of the other coordinate.
    wavelet : Ricker, GaussianDerivative, Ormsby, Sweep, SampledWavelet or dict
        The source time function w(t). A dict has the keys of one of these, with its `kind`.
    amplitude : float, default 1
        A: [N] for a force, and [N m/s] otherwise; for a line source, per metre.
        It may be negative, but not 0.
    mxx, mzz, mxz : float, optional
        The dimensionless components m_ij, for "moment_tensor" only. Each is 0 by default, and not all may be 0.
    below : str, optional
        The horizon from which `z` counts at each shot: "surface", "sea_floor", or the name of a layer for its top.
        With it `z` is 0 by default. `Run.source_positions` has the positions in the model.
    spreading : {"line", "point"}, default "line"
        A line source's waves decay as 1 / sqrt(r), and its wavelet's phase is rotated by 45 degrees. A point source's
        decay as 1 / r, as in field data. The reflectivity method computes a point source exactly; the others correct a
        line source's traces, which is approximate.
    myy : float, optional
        The dimensionless component along y of a point source's "moment_tensor". It is 0 by default.
    angle : float, optional
        The direction of a "force", from +z toward +x [degrees].
    dip : float, optional
        The dip of a "double_couple"'s fault, which deepens toward +x [degrees]. A positive amplitude is reverse slip:
        mzz = -mxx = sin(2 dip), and mxz = cos(2 dip).
    array : sequence of SourceElement or dict, optional
        Elements that are fired together in place of the one source. One dict may give a list or a range for each key.
    """

    kind: Annotated[
        Literal["explosion", "force_x", "force_y", "force_z", "force", "moment_tensor", "double_couple"], AnyCase
    ]
    x: _ShotPositions
    z: _ShotPositions
    wavelet: AnyWavelet
    amplitude: Number = 1.0
    mxx: Number | None = None
    mzz: Number | None = None
    mxz: Number | None = None
    below: HorizonName | None = None
    spreading: Annotated[Literal["line", "point"], AnyCase] = "line"
    myy: Number | None = None
    angle: Number | None = None
    dip: Number | None = None
    array: Annotated[tuple[SourceElement, ...], BeforeValidator(_expand_array)] | None = None
    _later_keys = ("below", "spreading", "myy", "angle", "dip", "array")

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError if a seismic source's parameters are missing, conflict or exceed a limit.

        A parameter that does not suit the kind of source is refused, and so is a source of zero strength.
        """
        for key, kind in _KEY_KINDS.items():
            if self.kind != kind and getattr(self, key) is not None:
                raise InputError(f'has no effect on {self.kind}; remove it or set kind = "{kind}"', key)
        if self.kind == "force" and self.angle is None:
            raise InputError("is missing; give the force's direction in degrees, from +z (down) toward +x", "angle")
        if self.kind == "double_couple" and self.dip is None:
            raise InputError("is missing; give the fault's dip in degrees, positive if it deepens toward +x", "dip")
        if self.array is not None and not any(element.weight for element in self.array):
            raise InputError("has only zero weights, so it makes no waves; give an element another weight", "array")
        if self.myy is not None and self.spreading == "line":
            raise InputError('has no effect on a line source; remove it or set spreading = "point"', "myy")
        if self.kind == "moment_tensor" and not (any(self.moment) or self.myy):
            raise InputError("the moment tensor is zero; give mxx, mzz or mxz", "mxx")
        if np.size(self.x) != np.size(self.z) and 1 not in (np.size(self.x), np.size(self.z)):
            raise InputError(f"has {len(self.z)} values for {len(self.x)} positions; give 1 or {len(self.x)}", "z")
        if self.count * len(self.array or ()) > _MOST_FIRINGS:
            problem = f"has {len(self.array or ()):,} elements at each of {self.count:,} shots"
            raise InputError(f"{problem}, over the limit of {_MOST_FIRINGS:,} in all; split the survey", "array")
        if self.amplitude == 0:
            raise InputError("0 makes no waves; give another value", "amplitude")
        return self

    @property
    def count(self) -> int:
        """The number of shots."""
        return max(len(each) if isinstance(each, tuple) else 1 for each in (self.x, self.z))

    @property
    def positions(self) -> tuple[FloatArray, FloatArray]:
        """The x and z [m] of every shot, as two arrays. If `below` names a horizon, z is the depth under it."""
        return np.full(self.count, self.x), np.full(self.count, self.z)

    def at(self, shot: int) -> "Source":
        """Return the source of one shot of a survey.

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
        """Whether the source is a force along y ("force_y"), the one kind that is modelled as SH and not as P-SV."""
        return self.kind == "force_y"

    @property
    def moment(self) -> tuple[float, float, float]:
        """The source's dimensionless moment tensor (mxx, mzz, mxz), which its `amplitude` multiplies.

        It is (1, 1, 0) for an explosion, and zeros for a force.
        """
        if self.dip is not None:
            sine, cosine = sine_and_cosine(2 * self.dip)
            return -sine, sine, cosine
        return (1.0, 1.0, 0.0) if self.kind == "explosion" else (self.mxx or 0.0, self.mzz or 0.0, self.mxz or 0.0)

    @property
    def force(self) -> tuple[float, float, float]:
        """The force's direction (fx, fy, fz), which multiplies `amplitude`: a unit vector, or zeros if not a force."""
        if self.angle is None:
            return _FORCES.get(self.kind, (0.0, 0.0, 0.0))
        sine, cosine = sine_and_cosine(self.angle)
        return sine, 0.0, cosine


def with_mechanism(source: Source, kind: str, **keys: float) -> Source:
    """Return a copy of `source` with a new mechanism: the given `kind`, such as "force", and its parameters `keys`.

    `keys` are `angle` for a "force", or components such as `mxx` for a "moment_tensor". The old angle, dip and moment
    components are cleared, except that a point source keeps myy, which a rotation in x and z does not change.
    """
    myy = moment_along_y(source) if source.spreading == "point" else 0.0
    return source.model_copy(update=dict.fromkeys(_KEY_KINDS) | {"kind": kind, "myy": myy or None} | keys)


def sine_and_cosine(degrees: float) -> tuple[float, float]:
    """Return the sine and the cosine of an angle in degrees, rounded so that right angles give exact zeros."""
    return round(math.sin(math.radians(degrees)), 15) + 0.0, round(math.cos(math.radians(degrees)), 15) + 0.0


def require_one_shot(source: Source) -> None:
    """Raise an InputError if the source has more than one shot position."""
    if source.count > 1:
        raise InputError(f"has {source.count} positions, and this takes one shot; use run.shot(index)", "source")


def outermost_shots(source: Source) -> list[int]:
    """Return the sorted indices of the shots with the lowest and the highest x and z, without repeats."""
    return sorted({int(pick(values)) for values in source.positions for pick in (np.argmin, np.argmax)})


def parities_of(source: Source) -> list[int]:
    """Return the symmetries in x of the source's wavefield: [1] if even, [-1] if odd, or [1, -1] if it has both parts.

    The parity is that of uz, uy and pressure against offset, over flat layers. The force fx and the moment mxz are odd,
    and the other components even. The layout of any source array is ignored.
    """
    (fx, fy, fz), (mxx, mzz, mxz) = source.force, source.moment
    even, odd = fy or fz or mxx or mzz or source.myy, fx or mxz
    return [parity for parity, is_present in ((1, even), (-1, odd)) if is_present]


def mirror_sign(source: Source, component: str) -> int:
    """Return the sign, +1 or -1, that turns a recorded `component` at offset +x into that at -x, over flat layers.

    It is +1 for a source whose vertical motion is even in x, such as an explosion, and -1 for an odd one, such as a
    force along x. For the components "vx" and "ux" it is the opposite. The source must not mix even and odd parts.
    """
    return parities_of(source)[0] * (-1 if component in ("vx", "ux") else 1)


def moment_along_y(source: Source) -> float:
    """Return the moment tensor's out-of-plane component myy: 1 for an explosion, and 0 if none was given."""
    return 1.0 if source.kind == "explosion" else source.myy or 0.0


def is_explosive(source: Source) -> bool:
    """Whether the source's moment tensor is isotropic and not zero, as an explosion's is.

    For a line source only the components in the x-z plane are tested.
    """
    mxx, mzz, mxz = source.moment
    return mxx == mzz != 0 and mxz == 0 and (source.spreading == "line" or moment_along_y(source) == mxx)


def is_axisymmetric(source: Source) -> bool:
    """Whether the source's force or moment tensor, taken in 3-D, is symmetric about the vertical axis."""
    mxx, _, mxz = source.moment
    return not any(source.force[:2]) and not mxz and mxx == moment_along_y(source)


def is_pure_sh(source: Source) -> bool:
    """Whether the source makes only SH waves: a line force along y. A point force along y also makes P and SV."""
    return source.is_sh and source.spreading == "line"


def is_shear(source: Source) -> bool:
    """Whether the source needs a solid around it: a line force along y, or a moment tensor that is not isotropic."""
    return is_pure_sh(source) or not (any(source.force) or is_explosive(source))
