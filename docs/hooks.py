"""MkDocs hooks that add the README as the home page, the API reference, and a page for each linked source file."""

import inspect
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import wavesim as ws
from wavesim.analytic.body_waves import BodyWave
from wavesim.inverse.source_rock.result import Solution
from wavesim.solvers.base import Plan
from wavesim.survey.gathers.snapshots import Movie

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
_LINK_TO_CODE = re.compile(r"\]\(([\w./-]+\.(?:py|toml|txt))\)")
_SCRIPT = re.compile(r"^Script: \[[\w.]+\]\((gallery/\w+\.py)\)$", re.MULTILINE)
_LANGUAGES = {".py": "python", ".toml": "toml", ".txt": "text"}


def _listing(path: Path) -> str:
    """Return the text of a source file as a fenced Markdown code block."""
    return f"```{_LANGUAGES[path.suffix]}\n{path.read_text(encoding='utf-8')}```"


def _page_of(path: Path) -> str:
    """Return the path, within the site, of the generated Markdown page that lists a source file."""
    return f"source/{path.resolve().relative_to(ROOT).as_posix()}.md"


def _entry(value: Any) -> str:
    """Return the mkdocstrings directive that documents a public function or class."""
    options = "\n    options:\n      inherited_members: true" if inspect.isclass(value) else ""
    return f"::: {value.__module__}.{value.__name__}{options}"


def _reference() -> dict[str, str]:
    """Return the API reference's Markdown pages by path: one for each group of the public names in python.md."""
    table = (DOCS / "python.md").read_text(encoding="utf-8").partition("## The public names")[2]
    groups = {
        group: [getattr(ws, name) for name in re.findall(r"`(\w+)`", cell) if name in ws.__all__]
        for group, cell in re.findall(r"^\| \[?([\w -]+)\S* \| (`.*) \|$", table, re.MULTILINE)
    }
    pages = {}
    for group, values in (groups | {"only returned": [Plan, Movie, BodyWave, Solution]}).items():
        entries = map(_entry, filter(callable, values))
        pages[f"reference/{group.replace(' ', '_')}.md"] = "\n\n".join([f"# {group.capitalize()}", *entries])
    return pages


def on_config(config: Any) -> None:
    """Add the API reference pages to the site's navigation."""
    config.nav.append({"API reference": list(_reference())})


def on_files(files: Files, config: Any) -> Files:
    """Add the generated pages to the site: the home page, the API reference, and listings of linked source files."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = {"index.md": readme.replace("](docs/", "](")} | _reference()
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for target in _LINK_TO_CODE.findall(page.read_text(encoding="utf-8")):
            path = (page.parent / target).resolve()
            pages[_page_of(path)] = f"# {path.relative_to(ROOT).as_posix()}\n\n{_listing(path)}"
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Put gallery scripts into a top-level page's Markdown, and point its links to source files at their listings."""
    name = page.file.src_uri
    if posixpath.dirname(name):
        return markdown
    markdown = _SCRIPT.sub(lambda found: _listing(DOCS / found[1]), markdown)
    folder = ROOT if name == "index.md" else DOCS
    return _LINK_TO_CODE.sub(lambda found: f"]({_page_of(folder / found[1])})", markdown)


def on_page_content(html: str, **_: Any) -> str:
    """Remove two artefacts of numpy-style docstrings from a page's HTML.

    They are the "::" that marks a literal block, and the default that griffe infers from the first of a set of choices.
    """
    html = re.sub(r"(\)</code>), default:\s*<code>[^<]*</code>", r"\1", html)
    return html.replace("<p>::</p>", "").replace("::</p>", ":</p>")
