"""Writing a well tie's figures as JSON, and its wavelet as CSV."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wavesim._version import __version__
from wavesim.io.atomic import staged_file
from wavesim.io.tables.csv_writer import write_csv
from wavesim.survey.wavelets.shapes import SampledWavelet

if TYPE_CHECKING:
    from wavesim.inverse.well_tie.result import Tie

_FIGURES = (
    "physics",
    "correlation",
    "cross_validated",
    "shift",
    "phase",
    "intervals",
    "significant",
    "chance",
    "length",
)


def write_tie(found: "Tie", path: Path) -> None:
    """Write a tie's figures and wavelet as JSON, with those for primaries alone under "primaries"."""
    record = _summary(found) | {"primaries": found.primaries and _summary(found.primaries), "window": found.window}
    record |= {"warnings": found.warnings, "notes": found.notes, "wavesim": __version__}
    with staged_file(path) as draft:
        draft.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def _summary(found: "Tie") -> dict[str, Any]:
    """Return one tie's figures as a dict for JSON. Its "wavelet" has the keys that a run file's wavelet takes."""
    return {name: getattr(found, name) for name in _FIGURES} | {"wavelet": found.wavelet.model_dump()}


def write_wavelet(wavelet: SampledWavelet, path: Path) -> None:
    """Write a sampled wavelet as the columns "time (s)" and "amplitude" of a wavelet file, with its delay included.

    Zeros are put before one that starts after time zero, as such a file would be moved to put its peak there.
    """
    start = wavelet.delay + wavelet._first_time()
    zeros = max(int(start / wavelet.interval) + 2, 0) if start > -wavelet.interval / 2 else 0
    time = start + wavelet.interval * np.arange(-zeros, len(wavelet.samples))
    write_csv({"time (s)": time.round(12), "amplitude": np.pad(wavelet.samples, (zeros, 0))}, path)
