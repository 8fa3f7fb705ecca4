"""Reproduce the papers, print the tables of checks, and fail if any check misses its tolerance."""

import argparse
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from validation.accuracy import convergence
from validation.papers import carcione, decomposition, hao_stovas, inversion, orientations, published, q_contrast
from validation.report import MISS, ROOT, Bench, Check, PaperCheck, table

Section = Callable[[Bench], Iterator[Check]]
SECTIONS: tuple[Section, ...] = (
    published.seismograms,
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
    """Run the checks of the `sections`, print their tables, and return the exit status: 1 if any fails, or else 0.

    With `update_docs`, the tables also replace those in docs/validation.md.
    """
    checks: list[Check] = []
    for section in sections:
        print(f"{section.__module__}.{section.__name__}", file=sys.stderr, flush=True)
        checks += section(bench)
    tables, verdicts = [table(checks, kind) for kind in (PaperCheck, Check)], Counter(each.verdict for each in checks)
    counts = ", ".join(f"{verdict}: {count}" for verdict, count in sorted(verdicts.items()))
    print(*tables, f"Verdicts: {counts}. The pictures are in {bench.folder}", sep="\n\n")
    if bench.quick:
        print("The gathers were made by reflectivity, so no grid solver was checked.")
    if verdicts["skipped"]:
        print("The skipped checks need other people's files in WAVESIM_TEST_DATA; docs/validation.md lists them.")
    if update_docs:
        _put_in_page(tables, ROOT / "docs" / "validation.md")
    return int(MISS in verdicts)


def _put_in_page(tables: list[str], page: Path) -> None:
    """Write Markdown `tables` into the file `page`, each in place of the table that has the same first heading."""
    text = page.read_text(encoding="utf-8")
    for each in tables:
        heading = each.split("|")[1].strip()
        (old,) = re.findall(rf"(?m)^\| {heading} .*(?:\n\|.*)*", text)
        text = text.replace(old, each)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--quick", action="store_true", help="make the gathers by reflectivity and skip the slow sections"
    )
    mode.add_argument("--docs", action="store_true", help="rewrite the tables and the pictures in docs/")
    options = parser.parse_args()
    folder = ROOT / ("docs/images" if options.docs else "validation/out")
    data = os.environ.get("WAVESIM_TEST_DATA")
    sys.exit(validate(Bench(folder, options.quick, Path(data) if data else None), update_docs=options.docs))
