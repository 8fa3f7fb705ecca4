"""What a source's symmetry says about its field."""

from wavesim.survey.acquisition import Source


def parities_of(source: Source) -> list[int]:
    """For each part of the source: +1 if its uz, uy and pressure over flat layers are even in offset, else -1."""
    mxx, mzz, mxz = source.moment
    even, odd = source.kind in ("force_y", "force_z") or mxx or mzz, source.kind == "force_x" or mxz
    return [parity for parity, is_present in ((1, even), (-1, odd)) if is_present]


def mirror_sign(source: Source, component: str) -> int:
    """The ratio of a component at offset -x to that at +x, over flat layers and for a source of one parity."""
    return parities_of(source)[0] * (-1 if component in ("vx", "ux") else 1)


def is_explosive(source: Source) -> bool:
    mxx, mzz, mxz = source.moment
    return mxx == mzz != 0 and mxz == 0


def is_shear(source: Source) -> bool:
    """Whether it can act only in a solid."""
    return source.is_sh or (source.kind == "moment_tensor" and not is_explosive(source))
