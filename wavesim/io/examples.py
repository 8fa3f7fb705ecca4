"""The example models, runs and scripts that ship with the package."""

from pathlib import Path

from wavesim.errors import InputError
from wavesim.io.atomic import require_file_target, staged_file

_PATTERNS = ("models/*.toml", "models/data/*.*", "runs/*.toml", "fits/*.toml")


def copy_examples(folder: Path, force: bool) -> list[Path]:
    """Copy the example models, runs, fits and gallery scripts into `folder`, and return the paths written.

    Unless `force` is true, first raise an InputError if that would overwrite a file with different contents.
    """
    package = Path(__file__).parents[1]
    # A wheel holds the examples inside the package, and a checkout beside it.
    root = package / "examples" if (package / "examples").is_dir() else package.parent
    files = [file for pattern in _PATTERNS for file in sorted(root.glob(pattern))]
    contents = {folder / file.relative_to(root): file.read_bytes() for file in files}
    scripts = root / "gallery" if root.parent == package else root / "docs" / "gallery"
    contents |= {folder / "gallery" / file.name: file.read_bytes() for file in sorted(scripts.glob("*.py"))}
    for target, content in contents.items():
        require_file_target(target)
        if not force and target.is_file() and target.read_bytes() != content:
            raise InputError(
                "differs from the example; choose another folder, or replace it with --force", file=str(target)
            )
    for target, content in contents.items():
        with staged_file(target) as draft:
            draft.write_bytes(content)
    return list(contents)
