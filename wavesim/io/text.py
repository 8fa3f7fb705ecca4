"""Opening input files, and reading text and TOML in whichever encoding an editor saved them."""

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
from wavesim.io.formats import wrong_format

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LARGEST_TEXT, _LARGEST_TOML = 500_000_000, 50_000_000  # bytes
_DEEP_KEY = re.compile(r"^[ \t\[]*(?:[\w\"' -]{1,200}\.){100}", re.MULTILINE)


def unreadable(path: Path, error: OSError) -> InputError:
    """Return an InputError that explains to the user why the system could not read a file."""
    cause = "no such file" if isinstance(error, FileNotFoundError) else error.strerror or str(error)
    return InputError(f"cannot be read: {cause}; check the path", file=str(path))


def existing_file(folder: Path, name: str, key: str) -> Path:
    """Return the path `folder / name` if it exists, trying also with Windows backslashes in `name` read as slashes.

    Otherwise raise an InputError that names `key`, the key in the input file that gave the name.
    """
    for candidate in (folder / name, folder / name.replace("\\", "/")):
        if os.path.exists(candidate):  # noqa: PTH110  Unlike Path.exists, it never raises on an odd name.
            return candidate
    raise InputError(f"there is no file {str(folder / name)!r}; the path is relative to the file that holds it", key)


def map_bytes(path: Path) -> Array:
    """Memory-map a file as a read-only array of bytes, or raise an InputError if it cannot be read."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError("is not a plain file; check the path", file=str(path))
        return np.asarray(np.memmap(path, np.uint8, "r")) if path.stat().st_size else np.zeros(0, np.uint8)
    except OSError as error:
        raise unreadable(path, error) from None


def first_bytes(path: Path) -> bytes:
    """Return enough of the start of a file to recognise its format, or raise an InputError if it cannot be read."""
    return map_bytes(path)[:600].tobytes()


def is_text(path: Path) -> bool:
    """Whether a file looks like text with numbers in it, and not binary data, judging by its first 4,000 bytes."""
    start = map_bytes(path)[:4000].tobytes()
    if start.startswith(tuple(mark for mark, _ in _BYTE_ORDER_MARKS)) or not (any(start[0::2]) and any(start[1::2])):
        start = start.replace(b"\0", b"")
    return bool(re.search(rb"\d", start)) and len(re.findall(rb"[^\t-\r -~]", start)) < 0.1 * len(start) + 2


def read_text(path: Path, warn: bool = True, largest: int = LARGEST_TEXT) -> str:
    """Read a UTF-8, UTF-16, UTF-32 or Windows-1252 text file, converting every line ending to a newline.

    If `warn` is true, falling back to Windows-1252 issues a warning. A file of over `largest` bytes is an InputError.
    """
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > largest else file.read(largest + 1)
            is_large = max(len(data), path.stat().st_size) > largest
    except OSError as error:
        raise unreadable(path, error) from None
    if is_large:
        raise InputError(
            f"is over the limit of {largest // 10**6} MB for such a file; check the path, or shorten it", file=str(path)
        )
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if b"\0" in data:
            problem = wrong_format(data[:600], "a text file") or "is not a text file; check the path"
            raise InputError(problem, file=str(path)) from None
        line = data.count(b"\n", 0, error.start) + 1
        if warn:
            warnings.warn(f"{path}: line {line} is not UTF-8 and was read as Windows-1252; save as UTF-8", stacklevel=2)
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_toml(path: Path, check: Callable[[str], None] = lambda text: None) -> dict[str, Any]:
    """Parse a TOML file into a dict, or raise an InputError that quotes the faulty line if that is known.

    `check` is called with the text before parsing, which is slow for a large file, and may raise an error to refuse it.
    """
    text = read_text(path, largest=_LARGEST_TOML)
    check(text)
    try:
        if _DEEP_KEY.search(text):  # tomllib takes quadratic time over deeply dotted keys
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply to be a run or a model; check the path", file=str(path)) from None
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}{_toml_advice(text, error)}", file=str(path)) from None


def _toml_advice(text: str, error: ValueError) -> str:
    """Return text to append to the `error` from parsing TOML `text`: the faulty line, and advice on a common mistake.

    The result is empty if the line is not known. Its number is read from the error's message, since tomllib gives it
    nowhere else before Python 3.14.
    """
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""
    if not line:
        return ""
    hints = (
        (r"\\", "write paths with / or in single quotes"),
        (r"=\s*-?\d+,\d+\s*(#.*)?$", "write decimals with a point"),
        ("[\u201c\u201d\u2018\u2019]", "use straight quotes"),
        ("[\u00a0\u2212\u2013]", "use plain spaces and minus signs"),
    )
    return f"; in {line!r}" + next((f", {hint}" for pattern, hint in hints if re.search(pattern, line)), "")
