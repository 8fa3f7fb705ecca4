"""Names from files, made fit to show."""

import unicodedata


def printable(message: object) -> str:
    """The text with control characters spelt out, as they would move a terminal's cursor or spoil an SVG file."""
    return "".join(
        letter if letter.isprintable() or unicodedata.category(letter) == "Zs" else repr(letter)[1:-1]
        for letter in str(message)
    )
