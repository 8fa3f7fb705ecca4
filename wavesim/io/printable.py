"""Escaping text that came from a file, so that it is safe to display."""

import unicodedata


def printable(message: object) -> str:
    """Return `message` as text with control characters escaped, as they could upset a terminal or an SVG file."""
    return "".join(
        letter if letter.isprintable() or unicodedata.category(letter) == "Zs" else repr(letter)[1:-1]
        for letter in str(message)
    )
