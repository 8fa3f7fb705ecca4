"""The result of an inversion as JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.inverse.source_rock.noise import CONFIDENCE
from wavesim.inverse.source_rock.result import Inversion, Solution
from wavesim.io.atomic import staged_file


def summary(found: Inversion, layer: str) -> dict[str, Any]:
    solutions = [_entry(each) for each in found.solutions]
    return {
        "solutions": solutions,
        "layer": layer,
        "confidence": CONFIDENCE,
        "noise": found.noise,
        "count": found.count,
    }


def write_inversion(found: Inversion, layer: str, path: Path) -> None:
    """The summary laid out to be read, and then the misfit map on one line."""
    misfit_map = json.dumps({name: np.round(values, 6).tolist() for name, values in found.misfit_map._asdict().items()})
    text = json.dumps(summary(found, layer), indent=1, ensure_ascii=False).removesuffix("\n}")
    with staged_file(path) as draft:
        draft.write_text(f'{text},\n "misfit_map": {misfit_map}\n}}\n', encoding="utf-8")


def _entry(solution: Solution) -> dict[str, Any]:
    values = {name: getattr(solution, name) for name in ("thickness", "kerogen", "misfit", "toc")}
    shares = {name: getattr(solution.rock, name) for name in ("porosity", "oil", "water")}
    return values | shares | {"intervals": dict(solution.intervals)}
