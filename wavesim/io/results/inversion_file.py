"""Writing the result of a source-rock inversion as JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.inverse.source_rock.noise import CONFIDENCE
from wavesim.inverse.source_rock.result import Inversion, Solution
from wavesim.io.atomic import staged_file


def summary(found: Inversion, layer: str) -> dict[str, Any]:
    """Summarise an inversion for the thickness and kerogen content of the source rock `layer`, as a dict for JSON.

    It holds the solutions, the confidence level of their intervals, the data's standard error and the number of data.
    """
    solutions = [_entry(each) for each in found.solutions]
    return {
        "solutions": solutions,
        "layer": layer,
        "confidence": CONFIDENCE,
        "noise": found.noise,
        "count": found.count,
    }


def write_inversion(found: Inversion, layer: str, path: Path) -> None:
    """Write `found`, the result of an inversion for a source rock's thickness and kerogen content, as a JSON file.

    The file holds the name of the inverted `layer`, the solutions with their confidence intervals, and a map of the
    misfit over the values searched.
    """
    misfit_map = json.dumps({name: np.round(values, 6).tolist() for name, values in found.misfit_map._asdict().items()})
    text = json.dumps(summary(found, layer), indent=1, ensure_ascii=False).removesuffix("\n}")
    with staged_file(path) as draft:
        draft.write_text(f'{text},\n "misfit_map": {misfit_map}\n}}\n', encoding="utf-8")


def _entry(solution: Solution) -> dict[str, Any]:
    """Return one solution of a source-rock inversion as a dict for JSON.

    It holds the layer's thickness, kerogen content, total organic carbon, porosity, oil and water saturations, the
    misfit, and the confidence intervals.
    """
    values = {name: getattr(solution, name) for name in ("thickness", "kerogen", "misfit", "toc")}
    fractions = {name: getattr(solution.rock, name) for name in ("porosity", "oil", "water")}
    return values | fractions | {"intervals": dict(solution.intervals)}
