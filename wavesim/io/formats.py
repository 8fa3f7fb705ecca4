"""Recognising file formats by their first bytes, so that one which cannot be read is refused by its name."""

import re

SEG2, MATLAB = "SEG-2", "a MATLAB .mat file"
# For each format: the pattern of its first bytes, its name, and how to convert it.
_FORMATS = (
    (rb"\x55\x3a\x01\x00|\x3a\x55\x00\x01", SEG2, ""),
    (rb"MATLAB 5\.0 MAT", MATLAB, ""),
    (rb"MATLAB 7\.3 MAT", "a MATLAB 7.3 file, which is HDF5", "save it with the option -v7"),
    (rb"(.{512})?\x89HDF\r\n\x1a\n", "HDF5 or NetCDF-4", "read it with h5py or xarray"),
    (rb"CDF[\x01\x02\x05]\x00", "NetCDF", "read it with xarray"),
    (rb"\x93NUMPY", "a numpy .npy file", ""),
    (rb"(II[*+]\x00|MM\x00[*+])", "a TIFF image", "read it with rasterio or tifffile"),
    (rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1\xdb]|%PDF-", "a picture or a PDF", ""),
    (rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ\x00|7z\xbc\xaf\x27\x1c|Rar!\x1a", "compressed", "unpack it"),
    (
        rb"[ \d]{4}SD\d\.\d|..\x80[\x15\x22\x24\x36\x38\x42\x44\x48\x58][\x00-\x99]{6}[\x00-\x99][\x00-\xf3]",
        "SEG-D",
        "convert it to SEG-Y",
    ),
    (rb"[ \d]{4}V1\.00RECORD", "DLIS", "convert it to LAS with dlisio"),
    (rb"\d{6}[DRQM][ \x00]|MS\x03", "miniSEED", "read it with ObsPy"),
    (rb"VBS\x00", "ZGY", "export it as SEG-Y"),
    (rb"TDSm", "TDMS", "read it with npTDMS"),
    (rb"DS(AA|BB|RB)", "a Surfer grid", ""),
    (rb"version https://git-lfs", "a Git LFS pointer, and not the file itself", "fetch it with git lfs pull"),
)


def format_of(start: bytes) -> str:
    """Return the name of the format that a file's first bytes show, or "" if they have no known signature."""
    return next((name for pattern, name, _ in _FORMATS if re.match(pattern, start, re.DOTALL)), "")


def wrong_format(start: bytes, wanted: str) -> str:
    """Return the message that refuses a file by the format that its first bytes show, or "" if they show none.

    `wanted` says what to give in its place, such as "a SEG-Y file".
    """
    for pattern, name, advice in _FORMATS:
        if re.match(pattern, start, re.DOTALL):
            return f"is {name}, which cannot be used here; {f'{advice}, and ' if advice else ''}give {wanted}"
    return ""
