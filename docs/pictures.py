"""Redraw the pictures of the tutorial and the gallery, by running the code that those pages show."""

import re
import runpy
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    matplotlib.use("agg")
    with TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(DOCS.parent / "models", "models")
        lesson = (DOCS / "tutorial.md").read_text(encoding="utf-8")
        exec("\n".join(re.findall(r"```python\n(.*?)```", lesson, re.DOTALL)), {})
        shutil.copy("first_shot.png", DOCS / "images")
        for script in sorted((DOCS / "gallery").glob("*.py")):
            runpy.run_path(str(script))
            shutil.copy(f"{script.stem}.png", script.parent)
