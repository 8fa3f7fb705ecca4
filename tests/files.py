"""Input files as other programs write them, made without the project's own writers."""

import io
import re
import struct
import zipfile

import numpy as np

KINDS = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1"}


def ibm_words(values, unnormalised=0):
    """Exact for small whole numbers."""
    exponent = np.ceil(np.log2(np.abs(values) + 1) / 4).astype(np.int64) + unnormalised
    fraction = np.rint(np.abs(values) * 16.0 ** (6 - exponent)).astype(np.int64)
    return (values < 0).astype(np.int64) << 31 | (exponent + 64) << 24 | fraction


def segy_bytes(
    data, order=">", code=5, interval=(2000, 2000), texts=0, stated_texts=None, extra=0, ebcdic=True, fields=()
):
    """`interval` is that of the binary and of the trace headers, and `fields` are (byte, struct code, value)."""
    encoding = "cp037" if ebcdic else "ascii"
    binary = bytearray(400)
    for byte, kind, value in (
        (3217, "H", interval[0]),
        (3221, "H", data.shape[1]),
        (3225, "H", code),
        (3501, "B", 2 if extra else 1),
        (3505, "h", texts if stated_texts is None else stated_texts),
        (3507, "H", extra),
    ):
        struct.pack_into(order + kind, binary, byte - 3201, value)
    cards = ["C 1 made up"] + ["((other))"] * (texts - 1) + ["((SEG: EndText))"] * bool(texts)
    first, *others = (card.ljust(3200).encode(encoding) for card in cards)
    samples = ibm_words(data, unnormalised=1) if code == 1 else data
    return first + binary + b"".join(others) + su_bytes(samples, order, KINDS[code], interval[1], extra, fields)


def su_bytes(data, order="<", kind="f4", interval=2000, extra=0, fields=()):
    header = bytearray(240 * (1 + extra))
    for byte, code, value in ((115, "H", data.shape[1]), (117, "H", interval), *fields):
        struct.pack_into(order + code, header, byte - 1, value)
    return b"".join(bytes(header) + trace.astype(order + kind).tobytes() for trace in data)


def las_text(curves, null=-999.25, wrap=False):
    """`curves` maps "NAME.UNIT" to values."""
    lines = ["~Version", "VERS. 2.0 :", f"WRAP. {'YES' if wrap else 'NO'} :", "~Well", f"NULL. {null} :", "~Curve"]
    lines += [f"{name} : curve" for name in curves] + ["~A"]
    for depth, *values in zip(*curves.values(), strict=True):
        lines.append(f"{depth:.10g}" + ("\n" if wrap else " ") + " ".join(f"{value:.10g}" for value in values))
    return "\n".join(lines) + "\n"


def workbook_bytes(sheets, prepare=None, edits=()):
    """`sheets` maps names to rows. `prepare` may change the openpyxl workbook, and `edits` replace bytes of its XML."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if prepare:
        prepare(book)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited := io.BytesIO(), "w") as target:
        parts = {name: source.read(name) for name in source.namelist()}
        for old, new in edits:
            parts, before = {name: re.sub(old, new, part) for name, part in parts.items()}, parts
            assert parts != before
        for name, part in parts.items():
            target.writestr(name, part)
    return edited.getvalue()


def damaged(content, random):
    """The bytes cut short, or with a few of them changed, dropped or repeated."""
    content = bytearray(content)
    for _ in range(random.integers(1, 4)):
        # Headers hold most of what can go wrong.
        reach = random.choice([min(len(content), 150), min(len(content), 3900), len(content)])
        at, count = (
            int(random.integers(max(0, reach - 700) * (reach == 3900), reach + 1)),
            int(random.choice([1, 1, 2, 40])),
        )
        letters = (
            random.choice(list(b'\0\xff-.,;e9\n" ~#'), count)
            if random.random() < 0.5
            else random.integers(256, size=count)
        )
        action = random.integers(5)
        if action == 0:
            del content[at:]
        elif action == 1:
            del content[at : at + count]
        elif action == 2:
            content[at:at] = content[at : at + count]
        else:
            content[at : at + count] = bytes(letters.tolist())
    return bytes(content)
