"""Redraw the pictures of the lessons and the gallery, by running the code that those pages show."""

import re
import runpy
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    matplotlib.use("agg")
    with TemporaryDirectory() as folder, chdir(folder):
        for examples in ("models", "runs"):
            shutil.copytree(DOCS.parent / examples, examples, ignore=shutil.ignore_patterns("out"))
        for page, picture in (("tutorial.md", "first_shot.png"), ("source_rock.md", "fit.png")):
            lesson = (DOCS / page).read_text(encoding="utf-8")
            exec("\n".join(re.findall(r"```python\n(.*?)```", lesson, re.DOTALL)), {})
            shutil.copy(picture, DOCS / "images")
        for line in re.findall(r"(?m)^wavesim (?!examples)(.*)", (DOCS / "tie.md").read_text(encoding="utf-8")):
            subprocess.run([sys.executable, "-m", "wavesim", *line.split()], check=True)
        shutil.copy("tie.png", DOCS / "images" / "well_tie.png")
        for script in sorted((DOCS / "gallery").glob("*.py")):
            runpy.run_path(str(script))
            shutil.copy(f"{script.stem}.png", script.parent)
