"""Reading text files as people's editors save them."""

import codecs
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from wavesim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LARGEST_FILE = 200_000_000  # bytes


def unreadable(path: Path, error: OSError) -> InputError:
    cause = "no such file" if isinstance(error, FileNotFoundError) else error.strerror or str(error)
    return InputError(f"cannot be read: {cause}; check the path", file=str(path))


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with any line ending as a newline."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > _LARGEST_FILE:
        raise InputError(
            f"is over {_LARGEST_FILE // 10**6} MB, too large for a text input; check the path", file=str(path)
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
        warnings.warn(f"{path}: line {line} is not UTF-8 and was read as Windows-1252; save as UTF-8", stacklevel=2)
        text = data.decode("cp1252", errors="replace")
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply to be a run or a model; check the path", file=str(path)) from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""
        raise InputError(f"is not valid TOML: {error}{_mend(line)}", file=str(path)) from None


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
