"""Replacing several files as one, so that a folder never shows parts of two results.

Every earlier file is moved aside before the first new one comes in, and a run's record is the first to go and the last
to come. A journal lists the names beforehand, so what a failure or a kill leaves half done can be undone.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

JOURNAL = ".journal"


def real_path(path: Path) -> Path:
    """Where a path leads through any symbolic links, whether or not anything is there yet."""
    return Path(os.path.realpath(path))


def sync(file: Path) -> None:
    with file.open("r+b") as handle:
        os.fsync(handle.fileno())


@dataclass(frozen=True)
class _Move:
    """`draft` becomes `target`, and what was there waits as `earlier`. All three are on one disk."""

    draft: Path
    target: Path

    @property
    def earlier(self) -> Path:
        return self.draft.with_name(f"{self.draft.name}.earlier")


class Replacement:
    """The files `new` go from `stage` into the folder that holds it, in that order, and the files `stale` leave it."""

    def __init__(self, stage: Path, new: Iterable[str], stale: Iterable[str]) -> None:
        self._stage, self._names = stage, {"new": list(new), "stale": list(stale)}
        self._new = [self._through_link(name) for name in self._names["new"]]
        self._all = [_Move(stage / name, stage.parent / name) for name in self._names["stale"]] + self._new

    @classmethod
    def left_in(cls, stage: Path) -> "Replacement":
        """The replacement that a stage's journal lists. If that was cut short, nothing had been moved."""
        try:
            names = json.loads((stage / JOURNAL).read_bytes())
            return cls(stage, *([Path(name).name for name in names[kind]] for kind in ("new", "stale")))
        except (ValueError, KeyError, TypeError):
            return cls(stage, (), ())

    def _through_link(self, name: str) -> _Move:
        """A link stays, and the file that it leads to is replaced. That may be on another disk."""
        target = self._stage.parent / name
        if not target.is_symlink():
            return _Move(self._stage / name, target)
        return _Move(real_path(target).with_name(f"{self._stage.name}-{name}"), real_path(target))

    def carry_out(self) -> None:
        for name, move in zip(self._names["new"], self._new, strict=True):
            if move.draft != self._stage / name:
                sync(shutil.copyfile(self._stage / name, move.draft))
        (self._stage / JOURNAL).write_text(json.dumps(self._names), encoding="ascii")
        sync(self._stage / JOURNAL)
        for move in reversed(self._all):
            if move.target.is_file() or move.target.is_symlink():
                move.target.replace(move.earlier)
        for move in self._new:
            move.draft.replace(move.target)

    def is_half_done(self) -> bool:
        return bool(self._new) and (self._stage / JOURNAL).exists() and self._new[-1].draft.exists()

    def undo(self) -> None:
        """Put the earlier files back. Each step has a second way, for where renaming fails, and can be repeated."""
        for move in reversed(self._new):
            if not move.draft.exists():
                try:
                    move.target.replace(move.draft)
                except OSError:
                    move.target.unlink(missing_ok=True)
                    move.draft.touch()
        for move in self._all:
            if os.path.lexists(move.earlier):
                try:
                    move.earlier.replace(move.target)
                except OSError:
                    shutil.copy2(move.earlier, move.target, follow_symlinks=False)

    def tidy(self) -> None:
        """Remove what is left, once done or undone. The journal goes first: it would misread a part-cleared stage."""
        (self._stage / JOURNAL).unlink(missing_ok=True)
        for move in self._all:
            for file in (move.draft, move.earlier):
                with contextlib.suppress(OSError):
                    file.unlink()
