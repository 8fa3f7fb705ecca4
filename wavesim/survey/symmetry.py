"""What a source's symmetry says about its field."""

from wavesim.survey.source import Source


def parities_of(source: Source) -> list[int]:
    """For each part of the source: +1 if its uz, uy and pressure over flat layers are even in offset, else -1."""
    (fx, fy, fz), (mxx, mzz, mxz) = source.force, source.moment
    even, odd = fy or fz or mxx or mzz or source.myy, fx or mxz
    return [parity for parity, is_present in ((1, even), (-1, odd)) if is_present]


def mirror_sign(source: Source, component: str) -> int:
    """The ratio of a component at offset -x to that at +x, over flat layers and for a source of one parity."""
    return parities_of(source)[0] * (-1 if component in ("vx", "ux") else 1)


def moment_along_y(source: Source) -> float:
    """The myy of a point source."""
    return 1.0 if source.kind == "explosion" else source.myy or 0.0


def is_explosive(source: Source) -> bool:
    mxx, mzz, mxz = source.moment
    return mxx == mzz != 0 and mxz == 0 and (source.spreading == "line" or moment_along_y(source) == mxx)


def is_axisymmetric(source: Source) -> bool:
    """Whether, as a point source, it is the same in every horizontal direction."""
    mxx, _, mxz = source.moment
    return not any(source.force[:2]) and not mxz and mxx == moment_along_y(source)


def is_pure_sh(source: Source) -> bool:
    """Whether it makes SH waves alone. A point force along y sends P and SV waves too, out of the plane."""
    return source.is_sh and source.spreading == "line"


def is_shear(source: Source) -> bool:
    """Whether it can act only in a solid."""
    return is_pure_sh(source) or not (any(source.force) or is_explosive(source))
