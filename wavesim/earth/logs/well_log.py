"""Well-log upscaling (blocking) by Backus averaging: from sonic and density curves to VTI layers.

The curves are first edited: impossible samples and spikes are dropped, and gaps are filled. Slowness is interpolated,
vs follows vp/vs, and density follows Gardner's rule, density [kg/m3] = 310 vp^0.25 with vp in m/s.

Each sample is then a thin bed, with P = density vp^2 and mu = density vs^2 [Pa], and r = c13 / P, which is 1 - 2 mu / P
unless the log has Thomsen's delta. With <a> the mean by thickness over one block, that block is the layer

    c33 = 1 / <1 / P>,    c13 = <r> c33,               c11 = <P (1 + 2 epsilon - r^2)> + <r>^2 c33
    c55 = 1 / <1 / mu>,   c66 = <mu (1 + 2 gamma)>,    density = <density>

This is `wavesim.earth.rock.mixing_laws.backus`, and holds for waves much longer than a block. To first order in 1 / Q,
the same means of complex moduli give 1 / qp = c33 <1 / (qp P)> and 1 / qs = c55 <1 / (qs mu)>.

Last, the blocks are placed in the model: shifted up by the datum, under any layers that are given `above` them, and
calibrated to any checkshots.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import scipy.ndimage
from pydantic import BeforeValidator, Field, model_validator

from wavesim.arrays import BoolArray, FloatArray, IntArray
from wavesim.earth.layers.layer import Layer
from wavesim.earth.logs.checkshots import Checkshots, calibrated
from wavesim.earth.logs.logged_interval import LoggedInterval
from wavesim.earth.model import layer_label, require_layer_count
from wavesim.earth.rock.material import Q_KEYS, given_stiffness
from wavesim.errors import InputError, errors_under
from wavesim.schema import Number, Positive, QualityFactor, Spec

_TOUCHING = 1e-6  # m
LIMITS = {"sonic": (300.0, 9000.0), "shear": (50.0, 5500.0), "density": (900.0, 6000.0)}  # m/s and kg/m3
# The optional curves, with the range of each that is possible.
EXTRA_CURVES = {
    "epsilon": (-0.45, 3.0),
    "delta": (-0.5, 3.0),
    "gamma": (-0.45, 3.0),
    "qp": (1, np.inf),
    "qs": (1, np.inf),
}
LIMITS |= EXTRA_CURVES
# The log's first block may fill this much overburden [m] unwarned, if its neighbours' time for it is within this [s].
_LONGEST_GUESS, _LARGEST_CHANGE = 1500.0, 0.02
_LEAST_VP_VS, _USUAL_VP_VS = 1.2, 2.0
# A spike is one or two samples that lie this factor beyond all others in the window, in a log finer than this [m].
_SPIKE_FACTOR, _SPIKE_WINDOW, _COARSEST_DESPIKED = 1.35, 15, 1.0
# A log's first and last readings are its worst, so a gap longer than this [m] is tied to a stretch within these bounds.
_LONG_GAP, _TIE_LENGTHS = 20.0, (100.0, 300.0)


def _overburden(given: Any) -> list[Layer]:
    """Validate the layers that are given above a well log, and return them as a list of `Layer`.

    Only the last may lack both a thickness and a base, which means that it reaches down to the log.
    """
    given = [given] if isinstance(given, Mapping | Layer) else given
    if not isinstance(given, Sequence) or not all(isinstance(each, Mapping | Layer) for each in given):
        raise InputError(
            "is not a list of layers; write [{ thickness = 100.0, vp = 1500.0, vs = 0.0, density = 1025.0 }]"
        )
    layers = []
    for index, each in enumerate(given):
        with errors_under(layer_label(each.name if isinstance(each, Layer) else each.get("name"), index)):
            layers.append(layer := each if isinstance(each, Layer) else Layer(**each))
            if layer.thickness is None and layer.base is None and index < len(given) - 1:
                raise InputError("is missing; only the last of these layers may reach down to the log", "thickness")
    return layers


Overburden = Annotated[tuple[Layer, ...], BeforeValidator(_overburden)]


class Blocking(Spec):
    """The settings for blocking a well log into layers `block` [m] thick, from `top` to `base` [m] in log depth.

    The log's depth zero lies `datum` [m] above z = 0, and the layers `above` the log count from z = 0. `vp_vs` fills in
    missing shear samples. Any Q applies to all the log's layers.
    """

    block: Positive = 5.0
    top: Number | None = None
    base: Number | None = None
    vp_vs: Annotated[Number, Field(ge=_LEAST_VP_VS)] | None = None
    despike: bool = True
    qp: QualityFactor | None = None
    qs: QualityFactor | None = None
    q_dilatation: QualityFactor | None = None
    q_shear: QualityFactor | None = None
    datum: Number = 0.0
    above: Overburden = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise an InputError unless the `base` of the well-log interval to be upscaled lies below its `top`."""
        if self.top is not None and self.base is not None and self.base <= self.top:
            raise InputError(f"{self.base:g} is not below top = {self.top:g}; give depths in m", "base")
        return self


class BlockedLog(NamedTuple):
    """A well log as `layers` from z = 0 down, each a dict of `Layer` arguments, with messages on how they were made."""

    layers: list[dict[str, Any]]
    logged: LoggedInterval
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class WellLog:
    """A well log: depth [m], vp and vs [m/s] and density [kg/m3], with NaN for gaps. The depths may rise or fall.

    `extra` has any of the `EXTRA_CURVES` by name. A log that was converted to vertical depth keeps its "measured" depth
    there too, and the "surveyed" vertical depth before any change of datum.
    """

    depth: FloatArray
    vp: FloatArray
    vs: FloatArray
    density: FloatArray
    extra: Mapping[str, FloatArray] = field(default_factory=dict)

    def layers(self, blocking: Blocking, shots: Checkshots | None = None) -> BlockedLog:
        """Upscale the well log: remove bad samples, fill gaps, and Backus-average the curves into VTI layers.

        They are calibrated to any checkshots `shots`, whose depths are the log's.
        """
        notes: list[str] = []
        log = self.sorted_by_depth(notes)
        edges = log._block_edges(blocking, notes)
        first, last = np.searchsorted(log.depth, edges[[0, -1]])
        used = np.zeros(len(log.depth), bool)
        used[max(first - 1, 0) : last + 1] = True
        properties = _backus(log._edited(blocking, used, notes), edges)
        q = blocking.model_dump(include=set(Q_KEYS), exclude_none=True)
        if twice := sorted(q.keys() & properties.keys()):
            raise InputError("is given both as a number and as a curve; remove one", twice[0])
        blocks = [
            dict(zip(properties, row, strict=True)) | q for row in np.transpose(list(properties.values())).tolist()
        ]
        cover, blocks, z = _place_blocks(blocks, edges, blocking.datum, blocking.above, notes)
        top, base = max(float(z[0]), 0.0), float(z[-1])
        weighed = (log.depth[_is_plausible(log.density, "density")] - blocking.datum).clip(top, base)
        logged = LoggedInterval(
            top, base, (weighed[0], weighed[-1]) if len(weighed) and np.ptp(weighed) else (top, base)
        )
        if shots is None:
            return BlockedLog([*cover, *blocks], logged, notes, _overburden_warnings(cover, blocks, z))
        first = int(np.searchsorted(z[1:], 0.0, "right"))
        with errors_under("checkshots"):
            in_z = shots._replace(depth=shots.depth - blocking.datum)
            layers, drift, warnings = calibrated(cover, blocks[first:], np.maximum(z[first:], 0), in_z, notes)
        return BlockedLog(layers, logged._replace(drift=drift), notes, warnings)

    def time_ratio(self, shots: Checkshots) -> float | None:
        """Return the checkshots' time across the depths that they share with the sonic log, over its two-way time.

        It is None if they share too little to tell.
        """
        log = self.sorted_by_depth([])
        log = log.take(_is_plausible(log.vp, "sonic"))
        depth, time = (
            each[(shots.depth >= log.depth.min(initial=np.inf)) & (shots.depth <= log.depth.max(initial=0))]
            for each in shots
        )
        if len(depth) < 2 or np.ptp(depth) < _LONG_GAP:
            return None
        sonic = np.append(0, np.cumsum(np.diff(log.depth) * (1 / log.vp[1:] + 1 / log.vp[:-1])))
        return float(np.ptp(time) / np.ptp(np.interp(depth, log.depth, sonic)))

    @property
    def curves(self) -> dict[str, FloatArray]:
        """All the well log's curves but its depth, by name."""
        return {"vp": self.vp, "vs": self.vs, "density": self.density, **self.extra}

    @classmethod
    def of(cls, depth: FloatArray, curves: Mapping[str, FloatArray]) -> "WellLog":
        """Build a well log from its `curves` by name. Any of vp, vs and density that is missing is all NaN."""
        basic = [curves.get(name, np.full(len(depth), np.nan)) for name in ("vp", "vs", "density")]
        extra = {name: values for name, values in curves.items() if name not in ("vp", "vs", "density")}
        return cls(depth, basic[0], basic[1], basic[2], extra)

    def take(self, rows: Any) -> "WellLog":
        """Return the well log with only the samples that `rows` selects: a mask, a slice or an array of indices."""
        return WellLog.of(self.depth[rows], {name: values[rows] for name, values in self.curves.items()})

    def sorted_by_depth(self, notes: list[str]) -> "WellLog":
        """Return the well log in order of increasing depth, without the rows whose depth is missing or repeated.

        A log recorded upward is reversed, but depths that both rise and fall raise an InputError. Dropped rows are
        reported in `notes`.
        """
        log = self.take(is_depth(self.depth))
        if not len(log.depth):
            raise InputError("has no depths; check its first column")
        log = log.take(slice(None, None, 1 if log.depth[-1] >= log.depth[0] else -1))
        steps = np.diff(log.depth, prepend=-np.inf)
        if (steps < 0).any():
            place = f"{log.depth[(steps < 0).argmax() - 1]:.8g} and {log.depth[(steps < 0).argmax()]:.8g} m"
            raise InputError(f"its depths turn back between {place}; sort the rows, and keep one well or pass")
        if dropped := len(self.depth) - int((steps > 0).sum()):
            notes.append(f"dropped {dropped:,} rows whose depth is missing or repeated")
        return log.take(steps > 0)

    def _block_edges(self, blocking: Blocking, notes: list[str]) -> FloatArray:
        """Return the depths [m] that bound the intervals (blocks) over which the well log is averaged into layers.

        They are `blocking.block` apart, but for the last, and run from `blocking.top` to `blocking.base`, by default
        the ends of the sonic log. `notes` gains a message if that range passes an end of the sonic log by more than one
        block.
        """
        logged = self.depth[_is_plausible(self.vp, "sonic")]
        if len(logged) < 2:
            raise InputError("has fewer than two sonic samples; give a longer log")
        top = logged[0] if blocking.top is None else blocking.top
        base = logged[-1] if blocking.base is None else blocking.base
        if top >= logged[-1] or base <= logged[0]:
            key, value = ("top", top) if top >= logged[-1] else ("base", base)
            raise InputError(
                f"{value:g} leaves none of the sonic log, {logged[0]:.6g} to {logged[-1]:.6g} m; give metres", key
            )
        if top < logged[0] - blocking.block or base > logged[-1] + blocking.block:
            notes.append(
                f"the sonic log covers only {logged[0]:.6g} to {logged[-1]:.6g} m, and was continued from its ends"
            )
        count = (base - top) / blocking.block
        try:
            require_layer_count(count)
        except InputError as error:
            raise InputError(error.problem, "block") from None
        # What is left at the base joins the last layer if it is under half a block.
        return np.append(top + blocking.block * np.arange(max(1, round(count))), base)

    def _edited(self, blocking: Blocking, used: BoolArray, notes: list[str]) -> "WellLog":
        """Return the well log with its gaps filled and its implausible samples replaced.

        Spikes are replaced too if `blocking.despike` is true. Missing shear and density samples are predicted from the
        sonic, by a vp/vs ratio and Gardner's rule. `used` is a mask of the samples in the depth range of interest, and
        edits to those are reported in `notes`.
        """
        sonic_range = self.depth[_is_plausible(self.vp, "sonic")][[0, -1]]
        editor = _CurveEditor(self.depth, used, sonic_range, blocking.despike, notes)
        vp = 1 / editor.filled(1 / editor.cleaned(self.vp, "sonic"), "sonic", "by interpolation")
        vs = editor.cleaned(np.where(self.vs * _LEAST_VP_VS > vp, np.inf, self.vs), "shear")
        if blocking.vp_vs is None and np.isnan(vs).all():
            notes.append(f"there is no shear log, so vp/vs = {_USUAL_VP_VS:g} was assumed; set vp_vs to change it")
            vs = vp / _USUAL_VP_VS
        elif blocking.vp_vs is not None:
            editor.report_gaps(vs, "shear", f"with vp/vs = {blocking.vp_vs:g}")
            vs = np.where(np.isnan(vs), vp / blocking.vp_vs, vs)
        else:
            how = "with the vp/vs on either side"
            vs = vp * editor.tied(vs / vp, "shear", how, lambda ratio: f"vp/vs = {1 / ratio:.3g}")
        extra = {name: editor.completed(self.extra[name], name) for name in EXTRA_CURVES if name in self.extra}
        gardner, density = 310 * vp**0.25, editor.cleaned(self.density, "density")
        if np.isnan(density).all():
            notes.append("there is no density log, so Gardner's 310 vp^0.25 was assumed")
            return WellLog(self.depth, vp, vs, gardner, extra)
        how = "by Gardner's rule, tied to either side"
        scale = editor.tied(density / gardner, "density", how, lambda ratio: f"a shift of {ratio - 1:+z.1%}")
        return WellLog(self.depth, vp, vs, gardner * scale, extra)


def is_depth(values: FloatArray) -> BoolArray:
    """Return a mask of the values that are usable depths: under 1e6 in size, and not a log's null such as -999.25."""
    return (np.abs(values) < 1e6) & ~np.isin(values, (-999.25, -9999.0, -9999.25))


def spliced(logs: list[WellLog], notes: list[str]) -> WellLog:
    """Splice well-log sections, which continue each other or hold different curves, into one log in order of depth.

    Where sections overlap, each curve is taken from the section with the longest sonic log that has it there. The
    depth samples are that longest section's, plus other sonic samples where it has none. `notes` gains messages.
    """
    logs = [log.sorted_by_depth(notes) for log in logs]
    if len(logs) == 1:
        return logs[0]
    logs.sort(key=lambda log: -np.ptp(log.depth[~np.isnan(log.vp)]) if not np.isnan(log.vp).all() else 1)

    def sampled(curve: str, depth: FloatArray, sources: list[WellLog]) -> FloatArray:
        """Interpolate the well-log curve named `curve`, such as "vp", to the depths `depth` [m].

        Each value comes from the first log in `sources` that has one there, and is NaN if none has.
        """
        values = np.full(len(depth), np.nan)
        for log in (log for log in sources if curve in log.curves):
            resampled = np.interp(depth, log.depth, log.curves[curve], np.nan, np.nan)
            values = np.where(np.isnan(values), resampled, values)
        return values

    depth = logs[0].depth
    for index, log in enumerate(logs[1:], start=1):
        logged = log.depth[~np.isnan(log.vp)]
        is_new = np.isnan(sampled("vp", logged, logs[:index]))
        if np.count_nonzero(~is_new) > 1:
            again = logged[~is_new]
            notes.append(f"its sections overlap from {again[0]:.6g} to {again[-1]:.6g} m, where the longer was used")
        depth = np.union1d(depth, logged[is_new])
    notes.append(f"{len(logs)} sections were spliced")
    return WellLog.of(
        depth, {curve: sampled(curve, depth, logs) for curve in {name for log in logs for name in log.curves}}
    )


def _is_plausible(values: FloatArray, role: str) -> BoolArray:
    """Return a mask of the well-log samples that lie in the range possible for rock. NaN is not in the range.

    `role` says what `values` holds: "sonic" for vp [m/s], "shear" for vs [m/s], or "density" [kg/m3].
    """
    low, high = LIMITS[role]
    return (values >= low) & (values <= high)


@dataclass(frozen=True, eq=False)
class _CurveEditor:
    """An editor that removes bad samples from log curves, fills their gaps, and reports the edits in `notes`.

    Only edits to the `used` samples are reported. `sonic_range` is the top and the base [m] of the sonic log.
    """

    depth: FloatArray
    used: BoolArray
    sonic_range: FloatArray
    despike: bool
    notes: list[str]

    def cleaned(self, values: FloatArray, role: str) -> FloatArray:
        """Return the well-log curve `values` with NaN in place of implausible samples, and note how many there are.

        Spikes become NaN too, if despiking is on and the log is sampled more finely than 1 m. `role` names the curve:
        "sonic", "shear" or "density".
        """
        good = _is_plausible(values, role)
        if count := np.count_nonzero(~good & ~np.isnan(values) & self.used):
            self.notes.append(f"dropped {count:,} {role} samples that no rock could give")
        if self.despike and good.sum() > _SPIKE_WINDOW and np.median(np.diff(self.depth)) < _COARSEST_DESPIKED:
            known = values[good]
            # The ends are padded with values that cannot be the third lowest or highest.
            low, high = (
                scipy.ndimage.rank_filter(known, rank, _SPIKE_WINDOW, mode="constant", cval=beyond)
                for rank, beyond in ((2, np.inf), (-3, 0.0))
            )
            spikes = np.flatnonzero(good)[(known < low / _SPIKE_FACTOR) | (known > high * _SPIKE_FACTOR)]
            good[spikes] = False
            if count := np.count_nonzero(self.used[spikes]):
                self.notes.append(f"dropped {count:,} {role} samples as spikes; despike = false keeps them")
        return np.where(good, values, np.nan)

    def completed(self, values: FloatArray, name: str) -> FloatArray:
        """Return the anisotropy or Q curve called `name`, with its impossible samples and its gaps interpolated.

        Raise an InputError if most of its samples are impossible.
        """
        good, (low, high) = _is_plausible(values, name), LIMITS[name]
        if good.sum() <= np.count_nonzero(~np.isnan(values)) / 2:
            needed = "Q itself, and not 1 / Q" if name in Q_KEYS else "it as a fraction, and not in percent"
            raise InputError(f"{name} has too few values from {low:g} to {high:g}; give {needed}")
        if count := np.count_nonzero(~good & ~np.isnan(values) & self.used):
            self.notes.append(f"dropped {count:,} {name} samples that no rock could give")
        values, how = np.where(good, values, np.nan), "by interpolation"
        with np.errstate(divide="ignore"):
            return 1 / self.filled(1 / values, name, how) if name in Q_KEYS else self.filled(values, name, how)

    def filled(self, values: FloatArray, role: str, how: str) -> FloatArray:
        """Return the well-log curve `values` with its gaps (NaN) filled by linear interpolation in depth.

        A message on the gaps is recorded for the user. `role` (the curve's name) and `how` (the method) only word it.
        """
        known = ~np.isnan(values)
        self.report_gaps(values, role, how)
        steps = np.diff(self.depth[self.used])
        if role == "sonic" and steps.max() > max(20 * np.median(steps), _COARSEST_DESPIKED):
            start = self.depth[self.used][steps.argmax()]
            self.notes.append(
                f"there are no rows for {steps.max():.4g} m below {start:.6g} m; the nearest samples are used"
            )
        return np.interp(self.depth, self.depth[known], values[known])

    def tied(self, ratio: FloatArray, role: str, how: str, describe: Callable[[float], str]) -> FloatArray:
        """Return `ratio`, a well log's vs / vp or density / Gardner density by depth, with its gaps (NaN) filled.

        A gap of up to 20 m is interpolated between the samples at its ends. A longer gap is interpolated between the
        medians of 100 to 300 m of log on each side. The other arguments only word the messages recorded for the user:
        `role` names the curve, `how` names the method, and `describe` formats a median.
        """
        filled, missing, depth = self.filled(ratio, role, how), np.isnan(ratio), self.depth
        gaps = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
        spans = np.clip(depth[gaps - np.array([0, 1], int)], *self.sonic_range)
        is_long, ties = spans[:, 1] - spans[:, 0] > _LONG_GAP, []
        for (start, end), (top, base) in zip(gaps[is_long], spans[is_long], strict=True):
            length, sides = np.clip(base - top, *_TIE_LENGTHS), []
            for edge, outward in ((start - 1, -1), (end, 1)):
                if 0 <= edge < len(depth):
                    distance = outward * (depth - depth[edge])
                    stretch = ~missing & (distance >= 0) & (distance <= length)
                    # Where the sonic is itself a guess, so is the ratio.
                    measured = stretch & (depth >= self.sonic_range[0]) & (depth <= self.sonic_range[1])
                    stretch = measured if measured.any() else stretch
                    sides.append((depth[edge], float(np.median(ratio[stretch])), depth[stretch][[0, -1]]))
            edges, values, _ = zip(*sides, strict=True)
            filled[start:end] = np.interp(depth[start:end], edges, values)
            if self.used[start:end].any():
                medians = " and ".join(
                    f"{describe(value)}, the median of {a:.6g} to {b:.6g} m" for _, value, (a, b) in sides
                )
                ties.append(f"the {role} filled from {top:.6g} to {base:.6g} m is tied with {medians}")
        self.notes.extend(ties[:5])
        return filled

    def report_gaps(self, values: FloatArray, role: str, how: str) -> None:
        """Record a message for the user on the gaps (NaN) in the well-log curve `values`: how many, and the longest.

        `role` names the curve, such as "shear", and `how` says how the gaps are filled. Only the depth range that is
        averaged into layers counts, and nothing is recorded if it has no gaps.
        """
        missing = np.isnan(values) & self.used
        missing[np.flatnonzero(self.used)[0]] = False  # It may lie outside the layers.
        if missing.any():
            starts, ends = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
            longest = np.argmax(self.depth[ends - 1] - self.depth[starts])
            span = f"{self.depth[starts[longest]]:.6g} to {self.depth[ends[longest] - 1]:.6g} m"
            self.notes.append(f"filled {missing.sum():,} {role} samples {how}; the longest gap is {span}")


def _backus(log: WellLog, edges: FloatArray) -> dict[str, FloatArray]:
    """Backus-average a well log over each interval between consecutive depths in `edges` [m].

    Returns the density, the VTI stiffnesses c11 to c66 [Pa] and any Q by name, with one value for each interval.
    Each sample holds half way to its neighbours, and the first and last samples continue outward.
    """
    middles = (log.depth[1:] + log.depth[:-1]) / 2
    cuts = np.union1d(edges, middles[(middles > edges[0]) & (middles < edges[-1])])
    sample, block = (np.searchsorted(bounds, cuts[:-1], side="right") for bounds in (middles, edges[1:-1]))

    def mean(values: FloatArray) -> FloatArray:
        """Return the thickness-weighted mean of `values`, one per well-log sample, over each layer's depth interval."""
        return np.bincount(block, np.diff(cuts) * values[sample], len(edges) - 1) / np.diff(edges)

    p_modulus, shear = log.density * log.vp**2, log.density * log.vs**2
    ratio = _c13_over_c33(log, sample) if "delta" in log.extra else 1 - 2 * shear / p_modulus
    c33, c55 = 1 / mean(1 / p_modulus), 1 / mean(1 / shear)
    c11 = mean(p_modulus * (1 + 2 * log.extra.get("epsilon", 0) - ratio**2)) + mean(ratio) ** 2 * c33
    c66 = mean(shear * (1 + 2 * log.extra.get("gamma", 0)))
    found = {"density": mean(log.density), "c11": c11, "c13": mean(ratio) * c33, "c33": c33, "c55": c55, "c66": c66}
    with np.errstate(divide="ignore"):
        for name, modulus, average in (("qp", p_modulus, c33), ("qs", shear, c55)):
            if name in log.extra:
                found[name] = 1 / (average * mean(1 / (log.extra[name] * modulus)))
    return found


def _c13_over_c33(log: WellLog, used: IntArray) -> FloatArray:
    """Return c13 / c33 at each sample of a log with Thomsen's delta. Raise an InputError if a `used` one has none."""
    with np.errstate(invalid="ignore"):
        c = given_stiffness(log.curves)
    if len(bad := used[np.isnan(np.asarray(c.c13)[used])]):
        lowest = ((log.vs / log.vp)[bad[0]] ** 2 - 1) / 2
        problem = f"delta is {log.extra['delta'][bad[0]]:.3g} at {log.depth[bad[0]]:.6g} m, where no real c13 exists"
        raise InputError(f"{problem}; it must be {lowest:.3f} or more there")
    return np.asarray(c.c13 / c.c33)


def _place_blocks(
    blocks: list[dict[str, Any]], edges: FloatArray, datum: float, above: Sequence[Layer], notes: list[str]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]], FloatArray]:
    """Return an overburden's layers and a well log's, as dicts of `Layer` arguments, and the z [m] of the log's edges.

    `blocks` holds the materials averaged from the log, and `edges` [m] the log depths that bound them, with
    z = log depth - `datum` [m]. `above` holds the overburden layers, which replace any blocks that they overlap.
    Messages on what was done are appended to `notes`.
    """
    z, cover = edges - datum, [layer.model_dump() for layer in above]
    if z[-1] <= 0:
        if datum:
            raise InputError(f"{datum:g} m lifts all of the log, which ends at {edges[-1]:g} m, above z = 0", "datum")
        raise InputError(f"its depths, {edges[0]:g} to {edges[-1]:g} m, lie above z = 0; make them positive down")
    shallowest, floor = _fill_down_to(z[0], cover)
    if floor >= z[-1]:
        raise InputError(f"reach z = {floor:g} m, and the log ends at {z[-1]:.6g} m; make them thinner", "above")
    if cover:
        first = int(np.searchsorted(z[1:], floor + _TOUCHING))
        if floor > z[0] + _TOUCHING:
            notes.append(f"the layers above reach z = {floor:.6g} m, and replace the log's top {floor - z[0]:.6g} m")
        elif shallowest < z[0] - _TOUCHING:
            gap = f"the log's first layer fills the {z[0] - shallowest:.6g} m up to the layers above"
            notes.append(f"{gap}; to fill them with other rock, add a last layer there with no thickness")
        blocks, z = blocks[first:], np.append(max(floor, z[first]), z[first + 1 :])
    elif z[1] < 0:
        notes.append(f"the {-z[0]:.6g} m of the log that lie above z = 0 make layers of no thickness")
    for block, thickness in zip(blocks, np.diff(np.maximum(z[1:-1], 0), prepend=floor).tolist(), strict=False):
        block["thickness"] = thickness
    if shallowest < floor and len(blocks) > 1:  # The log stays level under an uneven base.
        blocks[0]["base"] = [[0.0, floor + blocks[0].pop("thickness")]]
    span = f"{len(blocks):,} {'layers' if len(blocks) > 1 else 'layer'} from {z[0]:.6g} to {z[-1]:.6g} m"
    where = f"at the log's depths less the datum of {datum:g} m" if datum else "at the log's depths"
    ends = "the last continues downward" if cover else "the first continues upward and the last downward"
    notes.append(f"{span}, {where}; {ends}")
    return cover, blocks, z


def _overburden_warnings(cover: list[dict[str, Any]], blocks: list[dict[str, Any]], z: FloatArray) -> list[str]:
    """Return a warning if the first of a log's `blocks`, between the depths `z` [m], decides its times too much.

    It fills the gap up to the `cover` of layers. That matters if the gap is very thick, or if the next few blocks would
    give it another time.
    """
    gap = z[0] - _fill_down_to(z[0], cover)[1]
    vp = np.sqrt([each["c33"] / each["density"] for each in blocks[: max(np.searchsorted(z, z[0] + _LONG_GAP), 1)]])
    change = 2 * gap * abs(1 / vp[0] - np.mean(1 / vp))
    if gap <= _LONGEST_GUESS and change <= _LARGEST_CHANGE:
        return []
    problem = f"the log's first block, at {vp[0]:.0f} m/s, stands for the {gap:.0f} m of rock above it"
    effect = f"so {2 * gap / vp[0]:.2f} s of every two-way time is a guess"
    effect += f", which a thicker block moves by {1e3 * change:.0f} ms" * bool(change > 0.001)
    return [f"{problem}, {effect}; give checkshots, or end the layers `above` with that rock and no thickness"]


def _fill_down_to(top: float, cover: list[dict[str, Any]]) -> tuple[float, float]:
    """Return the least and the greatest depth [m] of the base of an overburden, after closing its last layer if open.

    `cover` holds the overburden's layers as dicts. If the last has no thickness or base, it is given one in place, so
    that it reaches down to `top` [m], where a well log starts, or to the deepest point of the layers over it.
    """
    low = high = 0.0
    for layer in cover:
        if "base" in layer:
            low, high = min(z for _, z in layer["base"]), max(z for _, z in layer["base"])
        elif "thickness" in layer:
            low, high = low + layer["thickness"], high + layer["thickness"]
        else:
            bottom = max(float(top), high)
            layer |= {"base": [[0.0, bottom]]} if low < high else {"thickness": bottom - high}
            low = high = bottom
    return low, high
