"""Opening input files, and reading text as people's editors save it."""

import codecs
import os
import re
import stat
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.arrays import Array
from wavesim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LARGEST_TEXT, _LARGEST_TOML = 500_000_000, 50_000_000  # bytes
_LONGEST_KEY = re.compile(r"^[ \t\[]*(?:[\w\"' -]{1,200}\.){100}", re.MULTILINE)


def unreadable(path: Path, error: OSError) -> InputError:
    cause = "no such file" if isinstance(error, FileNotFoundError) else error.strerror or str(error)
    return InputError(f"cannot be read: {cause}; check the path", file=str(path))


def existing_file(folder: Path, name: str, key: str) -> Path:
    """The file that another file in `folder` names, perhaps with Windows' separators."""
    for candidate in (folder / name, folder / name.replace("\\", "/")):
        if os.path.exists(candidate):  # noqa: PTH110  Unlike Path's, it takes any text.
            return candidate
    raise InputError(f"there is no file {str(folder / name)!r}; the path is relative to the file that holds it", key)


def map_bytes(path: Path) -> Array:
    """A file's bytes, which are read only when used."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("is not a plain file; check the path", file=str(path))
        return np.asarray(np.memmap(path, np.uint8, "r")) if path.stat().st_size else np.zeros(0, np.uint8)
    except OSError as error:
        raise unreadable(path, error) from None


def is_text(path: Path) -> bool:
    start = map_bytes(path)[:4000].tobytes()
    if start.startswith(tuple(mark for mark, _ in _MARKS)) or not (any(start[0::2]) and any(start[1::2])):
        start = start.replace(b"\0", b"")
    return bool(re.search(rb"\d", start)) and len(re.findall(rb"[^\t-\r -~]", start)) < 0.1 * len(start) + 2


def read_text(path: Path, warn: bool = True, largest: int = LARGEST_TEXT) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with any line ending as a newline."""
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > largest else file.read(largest + 1)
            is_large = max(len(data), path.stat().st_size) > largest
    except OSError as error:
        raise unreadable(path, error) from None
    if is_large:
        raise InputError(
            f"is over the limit of {largest // 10**6} MB for such a file; check the path, or give less", file=str(path)
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if b"\0" in data:
            raise InputError("is not a text file; check the path", file=str(path)) from None
        line = data.count(b"\n", 0, error.start) + 1
        if warn:
            warnings.warn(f"{path}: line {line} is not UTF-8 and was read as Windows-1252; save as UTF-8", stacklevel=2)
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_toml(path: Path, check: Callable[[str], None] = lambda text: None) -> dict[str, Any]:
    """`check` may refuse the text before it is parsed, which takes a second for each megabyte or two."""
    text = read_text(path, largest=_LARGEST_TOML)
    check(text)
    try:
        if _LONGEST_KEY.search(text):  # tomllib takes quadratic time over these
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply to be a run or a model; check the path", file=str(path)) from None
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}{_mend(_line_at_fault(text, error))}", file=str(path)) from None


def _line_at_fault(text: str, error: ValueError) -> str:
    """Empty if it is not known. Before Python 3.14, tomllib gives its number nowhere but in the message."""
    number = re.search(r"line (\d+)", str(error))
    return text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""


def _mend(line: str) -> str:
    if not line:
        return ""
    hints = (
        (r"\\", "write paths with / or in single quotes"),
        (r"=\s*-?\d+,\d+\s*(#.*)?$", "write decimals with a point"),
        ("[\u201c\u201d\u2018\u2019]", "use straight quotes"),
        ("[\u00a0\u2212\u2013]", "use plain spaces and minus signs"),
    )
    return f"; in {line!r}" + next((f", {hint}" for pattern, hint in hints if re.search(pattern, line)), "")
