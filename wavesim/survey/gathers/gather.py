"""The gather: seismic traces of one component, with their time axis and their source and receiver positions."""

import operator
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from wavesim.arrays import Array, BoolArray, FloatArray, IntArray
from wavesim.brief import counted
from wavesim.errors import InputError
from wavesim.schema import refuse_unknown_keys
from wavesim.survey.gathers.arithmetic import by_ufunc, combined, compared, is_numeric
from wavesim.survey.gathers.map_frame import MapFrame
from wavesim.survey.receivers import UNITS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COORDINATES = "source_x", "source_z", "receiver_x", "receiver_z"
# The fields that have a value for each trace, and their types.
TRACE_FIELDS: dict[str, Any] = {
    **dict.fromkeys((*COORDINATES, "source_y", "receiver_y", "distance"), float),
    **dict.fromkeys(("record", "channel", "cdp", "fold"), np.int64),
    "kind": "U24",
}
# Functions of x and not of the trace, so a selection of traces leaves them unchanged.
PROFILES = "surface", "water_depth"
APPROXIMATE = "Amplitudes are approximate: a line source's, with line-to-point correction"  # among the notes


@dataclass(frozen=True, eq=False, kw_only=True)
class Gather:
    """A seismic gather: the traces of one component, with their source and receiver positions.

    It works as an array of shape (traces, samples): `np.abs(gather).max()`, `gather[0]`. Gathers with the same sampling
    and number of traces can be added and subtracted, and scaled by numbers or arrays; the result is a gather with the
    first one's geometry. A comparison with a number or an array gives an array of booleans. `==` between two gathers
    says whether they are the same object.

    Each argument that has a value for every trace may be given as one value for them all. `kind`, `source_y`,
    `receiver_y` and `frame` describe field data, and are None where they are not needed. In such data x is the
    distance along the line.

    Parameters
    ----------
    data : array_like
        The samples, of shape (traces, samples), in `units` [m/s, m, Pa or 1/s].
    component : str
        What was recorded, such as "vz" or "pressure"; see `Receivers`. It is empty for a file that does not say.
    start : float
        The time of the first sample [s].
    interval : float
        The sample interval [s].
    source_x, source_z, receiver_x, receiver_z : array_like
        The coordinates for each trace [m]. z is positive down.
    notes : tuple of str, optional
        The lines that describe the run in the SEG-Y text header. There are none by default.
    record, channel : array_like of int, optional
        The numbers, from 1, of each trace's shot and receiver in a survey.
    cdp : array_like of int, optional
        The number of each trace's midpoint bin.
    fold : array_like of int, optional
        The number of traces that were stacked into each.
    kind : array_like of str, optional
        What each trace is, such as "vz", "pressure", "dead" or "sweep". By default all are live traces of `component`.
    source_y, receiver_y : array_like, optional
        The distances to the left of a crooked line [m]. Give both or neither; by default the line is straight.
    frame : MapFrame, optional
        Where the line lies on the map, as `from_segy` found it. By default the map's x is the line's own.
    surface : array_like, optional
        The ground, or the top of the water, as rows of (x, z) from left to right [m]. It gives SEG-Y each source's
        surface elevation and its depth below that. By default it is at z = 0.
    water_depth : array_like, optional
        The depth of the water, as rows of (x, depth) from left to right [m]. It gives SEG-Y the water depth at each
        source and receiver. By default there is no water.
    by_angle : bool, default False
        Whether it is an angle gather, whose `offset` stands for the angle of incidence in degrees.
    distance : array_like, optional
        How far each receiver lies along its line or well [m], if it was laid along a `path`.
    polarity : {0, 1, 2}
        SEG-Y's code for the sign of field data: compression and upward motion are negative (1), or positive (2). With
        the default, 0, the signs are wavesim's own or are not stated.
    """

    data: FloatArray
    component: str
    start: float
    interval: float
    source_x: FloatArray
    source_z: FloatArray
    receiver_x: FloatArray
    receiver_z: FloatArray
    notes: tuple[str, ...] = ()
    record: IntArray | None = None
    channel: IntArray | None = None
    cdp: IntArray | None = None
    fold: IntArray | None = None
    kind: Array | None = None
    source_y: FloatArray | None = None
    receiver_y: FloatArray | None = None
    frame: MapFrame | None = None
    surface: FloatArray | None = None
    water_depth: FloatArray | None = None
    by_angle: bool = False
    distance: FloatArray | None = None
    polarity: int = 0

    def __post_init__(self) -> None:
        """Convert the gather's fields to arrays, check their shapes, and repeat single values for every trace."""
        object.__setattr__(self, "data", np.asarray(self.data))
        if self.data.ndim != 2 or not self.data.size:
            raise InputError(f"has shape {self.data.shape}; give (traces, samples)", "data")
        if self.polarity not in (0, 1, 2):
            raise InputError(f"{self.polarity!r} is not allowed; give 0, or SEG-Y's code 1 or 2", "polarity")
        if (self.source_y is None) != (self.receiver_y is None):
            raise InputError("goes with receiver_y; give both or neither", "source_y")
        for name, given in self._by_trace().items():
            values = np.asarray(given, dtype=TRACE_FIELDS[name])
            if values.shape not in ((), (len(self.data),)):
                raise InputError(f"has shape {values.shape}; give one value or {len(self.data)}", name)
            object.__setattr__(self, name, np.full(len(self.data), values))
        for name in PROFILES:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _profile(getattr(self, name), name))

    __array_priority__ = 100  # Makes masked arrays and the like leave a product to the gather's own methods.

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return by_ufunc(Gather, ufunc, method, inputs, options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, index: Any) -> Any:
        return self.data[index]

    def __add__(self, other: Any) -> "Gather":
        return combined(operator.add, self, other)

    def __sub__(self, other: Any) -> "Gather":
        return combined(operator.sub, self, other)

    def __rsub__(self, other: Any) -> "Gather":
        return combined(lambda data, given: given - data, self, other)

    def __mul__(self, other: Any) -> "Gather":
        return combined(operator.mul, self, other, keeps_unit=False)

    def __truediv__(self, other: Any) -> "Gather":
        return combined(operator.truediv, self, other, keeps_unit=False)

    __radd__, __rmul__ = __add__, __mul__

    def __rtruediv__(self, other: Any) -> "Gather":
        return combined(lambda data, given: given / data, self._without_unit(), other, keeps_unit=False)

    def __pow__(self, power: Any) -> "Gather":
        return combined(operator.pow, self._without_unit(), power, keeps_unit=False)

    def __rpow__(self, base: Any) -> "Gather":
        return combined(lambda data, given: given**data, self._without_unit(), base, keeps_unit=False)

    def __floordiv__(self, other: Any) -> "Gather":
        return combined(operator.floordiv, self._without_unit(), other, keeps_unit=False)

    def __rfloordiv__(self, other: Any) -> "Gather":
        return combined(lambda data, given: given // data, self._without_unit(), other, keeps_unit=False)

    def __mod__(self, other: Any) -> "Gather":
        return combined(operator.mod, self, other)

    def __rmod__(self, other: Any) -> "Gather":
        return combined(lambda data, given: given % data, self, other)

    def __matmul__(self, other: Any) -> Array:
        return self.data @ np.asarray(other)

    def _without_unit(self) -> "Gather":
        """Return a copy of the gather with no component or trace kinds, and so with no physical unit."""
        return replace(self, component="", kind=None)

    def __eq__(self, other: Any) -> Any:
        return self.data == other if not isinstance(other, Gather) and is_numeric(other) else NotImplemented

    def __ne__(self, other: Any) -> Any:
        return self.data != other if not isinstance(other, Gather) and is_numeric(other) else NotImplemented

    __hash__ = object.__hash__

    def __lt__(self, other: Any) -> BoolArray:
        return self.data < np.asarray(other)

    def __le__(self, other: Any) -> BoolArray:
        return self.data <= np.asarray(other)

    def __gt__(self, other: Any) -> BoolArray:
        return self.data > np.asarray(other)

    def __ge__(self, other: Any) -> BoolArray:
        return self.data >= np.asarray(other)

    def __pos__(self) -> "Gather":
        return replace(self, data=+self.data)

    def __neg__(self) -> "Gather":
        return self * -1

    def __abs__(self) -> "Gather":
        return combined(lambda data, _: np.abs(data), self, 0)

    def __repr__(self) -> str:
        name = f"{self.component or 'amplitude'}{f' in {self.units}' if self.units else ''}"
        values, axis, unit = trace_axis(self)
        values, axis, unit = (values, axis, unit) if unit else (self.offset, "offset", "m")
        place = f"{axis} {values.min():.6g} to {values.max():.6g} {unit}"
        times = f"{counted(self.shape[1], 'sample')} from {self.start:g} to {self.time[-1]:g} s"
        return f"<Gather: {name}, {counted(len(self), 'trace')} at {place}, {times}>"

    def _repr_png_(self) -> bytes:
        """Return a PNG picture of the gather, which a Jupyter notebook displays."""
        from wavesim.plot.gathers import notebook_png

        return notebook_png([self])

    def _by_trace(self) -> dict[str, Any]:
        """Return, by name, the gather's header fields that have a value for each trace and are not None."""
        return {name: getattr(self, name) for name in TRACE_FIELDS if getattr(self, name) is not None}

    def select(self, traces: Any) -> "Gather":
        """Return some of the traces, with their geometry: `gather.select(gather.record == 3)`.

        Parameters
        ----------
        traces : int, slice or array_like
            Indices from 0, or a mask with a boolean for each trace. They must pick at least one.

        Returns
        -------
        Gather
            A copy of those traces, in the order given.
        """
        rows = np.atleast_1d(np.arange(len(self.data))[traces])
        if not len(rows):
            raise InputError("picks no traces; check the condition", "traces")
        return with_traces(self, rows, self.data[rows])

    def window(self, start: float | None = None, end: float | None = None) -> "Gather":
        """Return the gather cut to the samples between two times, both included.

        Parameters
        ----------
        start, end : float, optional
            The times [s]. By default they are the record's own.

        Returns
        -------
        Gather
            A copy of those samples, with the same geometry.
        """
        time, slack = self.time, 1e-3 * self.interval
        first, last = time[0] if start is None else start, time[-1] if end is None else end
        if not (inside := (time >= first - slack) & (time <= last + slack)).any():
            advice = f"give seconds, from {time[0]:g} to {time[-1]:g}"
            raise InputError(f"no sample lies from {first:g} to {last:g} s; {advice}", "window")
        return replace(self, data=self.data[:, inside], start=float(f"{time[inside][0]:.15g}"))

    def replace(self, **changes: Any) -> "Gather":
        """Return a copy of the gather with some values changed: `gather.replace(data=filtered)`.

        Parameters
        ----------
        **changes
            Any arguments of a `Gather`. `component` also sets the unit.

        Returns
        -------
        Gather
            The changed copy. This gather is unchanged.
        """
        refuse_unknown_keys(changes, [each.name for each in fields(self)])
        return replace(self, **changes)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of traces and of samples."""
        return self.data.shape[0], self.data.shape[1]

    @property
    def midpoint(self) -> FloatArray:
        """The x half way between each trace's source and receiver [m]."""
        return (self.source_x + self.receiver_x) / 2

    @property
    def time(self) -> FloatArray:
        """The time of each sample [s]."""
        return self.start + self.interval * np.arange(self.data.shape[1])

    @property
    def offset(self) -> FloatArray:
        """Each trace's signed offset [m]: receiver x minus source x.

        On a crooked line it is the distance on the map from source to receiver, with the sign of that difference.
        """
        along = self.receiver_x - self.source_x
        if self.source_y is None or self.receiver_y is None:
            return along
        return np.copysign(np.hypot(along, self.receiver_y - self.source_y), along)

    @property
    def units(self) -> str:
        """The unit of `data`: "m/s", "m", "Pa" or "1/s". It is empty if the component is not known."""
        return UNITS.get(self.component, "")

    @property
    def spreading(self) -> str:
        """The kind of source that the gather's text header names: "line" (2-D), "point" (3-D), or "" if none."""
        starts = {note.partition(":")[0].lower() for note in self.notes}
        return next((kind for kind in ("line", "point") if f"{kind} source" in starts), "")

    def to_segy(self, path: str | PathLike[str]) -> None:
        """Write the gather as SEG-Y revision 1, with 32-bit IEEE samples.

        Parameters
        ----------
        path : str or path
            The file, which gets this name only once it is complete. An existing file is replaced.

        Raises
        ------
        InputError
            If SEG-Y's fields cannot hold the record, as with over 32,767 samples in a trace. Use `to_npz` then.
        """
        from wavesim.io.segy.writer import write_segy

        write_segy(self, path)

    @staticmethod
    def from_segy(path: str | PathLike[str], *, offsets: Any = None, source_x: Any = None) -> "Gather":
        """Read a SEG-Y or Seismic Unix (SU) file in either byte order, or a SEG-2 file, which needs ObsPy.

        Weighting factors are applied, and traces that start at different times are padded to one time axis. Whatever
        had to be assumed is issued as a warning.

        Parameters
        ----------
        path : str or path
            The file.
        offsets : array_like, optional
            For headers that lack the geometry: the signed offset of each trace of one shot [m], in the file's order.
        source_x : array_like, optional
            With `offsets`, the x of each shot [m]. A lone shot is at 0 by default.

        Returns
        -------
        Gather
            All its traces, with x as the distance along the line [m].
        """
        from wavesim.io.segy.reader import read_segy

        return read_segy(path, offsets, source_x)

    def to_npz(self, path: str | PathLike[str]) -> None:
        """Write the gather as numpy's .npz, with `data`, `time` and the geometry. It has none of SEG-Y's limits.

        Parameters
        ----------
        path : str or path
            The file, which gets this name only once it is complete. An existing file is replaced.
        """
        from wavesim.io.segy.writer import save_npz

        save_npz(self, path)

    @staticmethod
    def from_npz(path: str | PathLike[str]) -> "Gather":
        """Read a gather from numpy's .npz. Pickles are never loaded.

        Parameters
        ----------
        path : str or path
            A file that `to_npz`, a run or `wavesim sort` wrote.

        Returns
        -------
        Gather
            All its traces, in memory.
        """
        from wavesim.io.segy.reader import read_npz

        return read_npz(path)

    def to_xarray(self) -> Any:
        """Return a copy of the gather as an `xarray.DataArray`. This needs xarray.

        Returns
        -------
        xarray.DataArray
            With the dimensions "trace" and "time", and the geometry as coordinates with their units. To select by one
            of them, make it the dimension: `.swap_dims(trace="offset").sel(offset=500)`.
        """
        from wavesim.io.conversions import as_xarray

        return as_xarray(self)

    def to_obspy(self) -> Any:
        """Return a copy of the gather as an `obspy.Stream`. This needs ObsPy.

        Returns
        -------
        obspy.Stream
            Time zero is the start of 1970. Each trace has its number as `station`, padded with zeros so that they sort
            in order, and its geometry in `stats.wavesim`. The last letter of `channel` is the component, as in "VZ",
            with "DH" for pressure and "SF" for a fibre's strain rate. `distance` [m] is the absolute offset, or in a
            well or a section the coordinate that `plot` draws against. The signs are unchanged, so z is positive down.
        """
        from wavesim.io.conversions import as_obspy

        return as_obspy(self)

    def plot(
        self,
        *,
        style: str = "image",
        gain: float = 1.0,
        time_power: float = 0.0,
        ax: "Axes | None" = None,
        agc: float | None = None,
        normalise: bool = False,
    ) -> "Axes":
        """Draw the gather, with time downward.

        Parameters
        ----------
        style : {"image", "wiggle"}, default "image"
            Colours, or wiggle traces.
        gain : float, default 1
            The display clips at the largest amplitude divided by this dimensionless factor. At 1 nothing is clipped.
        time_power : float, default 0
            A dimensionless exponent n from 0 to 10. The traces are first multiplied by |t|^n, with t in s.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new pyplot figure.
        agc : float, optional
            The window of automatic gain control [s]. Each sample is divided by the RMS amplitude round it, but by no
            less than 0.1 % of the largest on its trace, so that rounding noise before the first arrival stays faint.
        normalise : bool, default False
            Whether each trace is divided by its own peak.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from wavesim.plot.gain import Display
        from wavesim.plot.gathers import draw_gather

        return draw_gather(self, ax, Display(style, gain, time_power, agc, normalise))

    def plot_difference(
        self,
        other: "Gather",
        *,
        labels: Sequence[str] = ("first", "second"),
        style: str | None = None,
        gain: float | None = None,
        time_power: float = 0.0,
        agc: float | None = None,
        normalise: bool = False,
    ) -> "Figure":
        """Draw this gather, another, and this one minus the other, with the misfit ||this - other|| / ||other||.

        The three panels share one gain, except that a small difference is magnified by a power of ten, which its title
        gives.

        Parameters
        ----------
        other : Gather
            A gather with the same sampling and number of traces. The times that both have are drawn.
        labels : pair of str
            The titles of the two.
        style : {"image", "wiggle"}, optional
            By default, wiggles for up to 20 traces.
        gain : float, optional
            The dimensionless factor of `plot`. By default the strongest quarter of the traces is clipped.
        time_power : float, default 0
            The dimensionless exponent of `plot`.
        agc : float, optional
            The window of automatic gain control [s].
        normalise : bool, default False
            Whether each pair of traces is divided by its peak.

        Returns
        -------
        matplotlib.figure.Figure
            A new pyplot figure.
        """
        from wavesim.plot.figures import new_pyplot_figure
        from wavesim.plot.gain import Display
        from wavesim.plot.gathers import draw_difference

        if not isinstance(other, Gather):
            raise InputError(f'is a {type(other).__name__}; give one gather, such as result["vz"]', "other")
        if isinstance(labels, str) or len(labels) != 2:
            raise InputError('is not a pair; give two titles, such as ("gas", "brine")', "labels")
        one, other, caveats = compared(self, other)
        for caveat in caveats:
            warnings.warn(caveat, stacklevel=2)
        display, figure = Display(style, gain, time_power, agc, normalise), new_pyplot_figure(14, 5.2)
        draw_difference(one, other, figure.subplots(1, 3, sharey=True), labels, display)
        return figure


def trace_axis(gather: Gather) -> tuple[FloatArray, str, str]:
    """Choose the coordinate to plot a gather's traces against, and return its values, its name and its unit.

    It is the first candidate that differs for every trace, or else the trace number. The candidates are any distance
    along a well or line, and then offset (or angle), receiver depth and midpoint, widest range first. If several traces
    share one receiver position, outside an angle gather, they are the source's x and then its depth.
    """
    candidates = [
        (gather.offset, *(("angle", "degrees") if gather.by_angle else ("offset", "m"))),
        (gather.receiver_z, "receiver depth", "m"),
        (gather.midpoint, "midpoint", "m"),
    ]
    candidates.sort(key=lambda each: -np.ptp(each[0]))
    if gather.distance is not None:
        candidates.insert(0, (gather.distance, "distance along the path", "m"))
    if not (np.ptp(gather.receiver_x) or np.ptp(gather.receiver_z) or gather.by_angle) and len(gather) > 1:
        candidates = [(gather.source_x, "source x", "m"), (gather.source_z, "source depth", "m")]
    numbers = np.arange(1.0, len(gather) + 1), "trace", ""
    return next((each for each in candidates if len(np.unique(each[0])) == len(gather)), numbers)


def _profile(given: Any, name: str) -> FloatArray:
    """Check a gather's surface or water-depth profile, and return it as an array of (x, value) rows.

    Raises an InputError for the argument `name` unless the rows are pairs of finite numbers, in order of x.
    """
    points = np.asarray(given, float)
    has_rows_of_two = points.shape[1:] == (2,) and points.size > 0
    if not has_rows_of_two or not np.isfinite(points).all() or (np.diff(points[:, 0]) < 0).any():
        raise InputError("is not a line; give rows of two finite numbers, with x rising", name)
    return points


def profile_at(points: FloatArray | None, x: FloatArray) -> FloatArray:
    """Interpolate a profile, such as the ground surface or the water depth, linearly at each `x` [m].

    `points` holds its rows of (x, value) [m], and the end values hold beyond them. If it is None, the result is zeros.
    """
    return np.zeros(len(x)) if points is None else np.interp(x, *points.T)


def with_traces(gather: Gather, rows: IntArray | slice, data: FloatArray) -> Gather:
    """Return a gather with `data` as its samples, and with the headers of some of the traces of `gather`.

    `rows` holds the indices of those traces, or a slice.
    """
    return replace(gather, data=data, **{name: values[rows] for name, values in gather._by_trace().items()})


def joined(gathers: Sequence[Gather]) -> Gather:
    """Concatenate the traces of several gathers into one, with the first's time axis and text-header lines."""
    names = "data", *gathers[0]._by_trace()
    return replace(gathers[0], **{name: np.concatenate([getattr(each, name) for each in gathers]) for name in names})  # type: ignore[arg-type]
