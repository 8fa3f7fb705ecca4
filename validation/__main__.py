"""Reproduce the papers, print one table of checks, and fail if any is missed."""

import argparse
import re
import sys
from collections.abc import Callable, Iterator, Sequence

from validation import carcione, convergence, decomposition, hao_stovas, inversion, orientations, q_contrast
from validation.report import ROOT, Bench, Check, table

Section = Callable[[Bench], Iterator[Check]]
SECTIONS: tuple[Section, ...] = (
    carcione.rock_physics,
    carcione.coefficient_figures,
    carcione.figure_4,
    decomposition.kimmeridge,
    inversion.from_gathers,
    inversion.from_noisy_coefficients,
    q_contrast.lines_and_vasheghani,
    q_contrast.kjartansson,
    hao_stovas.example_1,
    hao_stovas.example_2,
    hao_stovas.example_3,
    orientations.three_models,
    convergence.orders,
)


def validate(bench: Bench, sections: Sequence[Section] = SECTIONS, update_docs: bool = False) -> int:
    """The exit status: 1 if any check is missed."""
    checks: list[Check] = []
    for section in sections:
        print(f"{section.__module__}.{section.__name__}", file=sys.stderr, flush=True)
        checks += section(bench)
    missed = sum(not check.passed for check in checks)
    print(f"{table(checks)}\n\n{len(checks) - missed} of {len(checks)} checks pass. The pictures are in {bench.folder}")
    if update_docs:
        page = ROOT / "docs" / "validation.md"
        page.write_text(re.sub(r"^\| claim .*?\n\n", table(checks) + "\n\n", page.read_text(), flags=re.S | re.M))
    return int(missed > 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--quick", action="store_true", help="make the gathers by reflectivity and skip the slow sections"
    )
    mode.add_argument("--docs", action="store_true", help="rewrite the table and the pictures in docs/")
    options = parser.parse_args()
    folder = ROOT / ("docs/images" if options.docs else "validation/out")
    sys.exit(validate(Bench(folder, options.quick), update_docs=options.docs))
