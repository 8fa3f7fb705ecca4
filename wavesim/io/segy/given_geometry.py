"""The geometry that a user gives for a file of shots whose headers lack it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wavesim.analytic import checks
from wavesim.errors import InputError
from wavesim.survey.gathers.gather import Gather
from wavesim.survey.gathers.selection import SEISMIC, UNPLACED, has_position, kinds_of


class GivenGeometry(NamedTuple):
    """The signed `offsets` [m] of one shot's traces, in their order in the file, and each shot's `source_x` [m]."""

    offsets: Any = None
    source_x: Any = None

    def applied_to(self, gather: Gather) -> Gather:
        """Return a gather of whole shots, one after another, with these horizontal positions in place of its own."""
        if self.offsets is None:
            raise InputError("goes with the offsets; give those too", "source_x")
        offsets, kinds = checks.numbers(self.offsets, "offsets").ravel(), kinds_of(gather)
        kinds = np.where(kinds == UNPLACED, gather.component or SEISMIC, kinds)
        rows = np.flatnonzero(has_position(kinds))
        shots, left = divmod(len(rows), len(offsets))
        records = 1 if gather.record is None else len(np.unique(gather.record[rows]))
        if left or not shots or (1 < records < len(rows) and shots != records):
            each = f"{len(rows):,} traces" + (f" in {records:,} records" if 1 < records < len(rows) else "")
            raise InputError(
                f"has {len(offsets):,} values, and there are {each}; give one for each trace of a shot", "offsets"
            )
        source_x = np.zeros(1) if self.source_x is None else checks.numbers(self.source_x, "source_x").ravel()
        if len(source_x) != shots:
            problem = f"those offsets make {shots:,} {'shot' if shots == 1 else 'shots'} of the {len(rows):,} traces"
            raise InputError(
                f"needs one x for each shot, and {problem}; give {shots:,}, or check the offsets", "source_x"
            )
        # An auxiliary trace goes with the seismic trace that follows it.
        shot, channel = np.divmod(np.searchsorted(rows, np.arange(len(kinds))).clip(0, len(rows) - 1), len(offsets))
        fields: dict[str, Any] = dict.fromkeys(("source_y", "receiver_y", "frame", "cdp", "surface", "water_depth"))
        fields |= {"source_x": source_x[shot], "receiver_x": source_x[shot] + offsets[channel], "by_angle": False}
        fields |= {"record": shot + 1, "channel": channel + 1, "kind": None if gather.kind is None else kinds}
        return replace(gather, **fields)
