"""What each method can do. A run is checked against this table, and the advice in its errors is made from it."""

import re
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """The capabilities of one numerical method, that is, of one value of `solver.method`."""

    title: str  # its name in messages
    has_grid: bool  # it has a domain, cells and time steps, and so takes snapshots
    any_model: bool  # it takes dipping layers, tilted rock and gridded models, and not only flat VTI layers
    free_surface: bool
    topography: bool = False  # its free surface need not be flat
    tilt_at_surface: bool = False  # its free surface may lie on tilted rock
    orders: range = range(2, 17, 2)  # what `solver.order` may be, even if the method ignores it


AUTO = "auto"
_ADVISED = re.compile(r'use method = "(\w+)"')
METHODS = {
    "fd": Method("the finite-difference solver", has_grid=True, any_model=True, free_surface=True),
    "fourier": Method("the Fourier solver", has_grid=True, any_model=True, free_surface=False),
    "reflectivity": Method("the reflectivity method", has_grid=False, any_model=False, free_surface=True),
    "sem": Method(
        "the spectral-element solver",
        has_grid=True,
        any_model=True,
        free_surface=True,
        topography=True,
        tilt_at_surface=True,
        orders=range(2, 11),
    ),
    AUTO: Method(
        "the automatic choice",
        has_grid=True,
        any_model=True,
        free_surface=True,
        topography=True,
        tilt_at_surface=True,
        orders=range(2, 17),
    ),
}


def use_a_method(is_able: Callable[[Method], bool]) -> str:
    """Return the advice `use method = "a" or "b"` for a message, naming each method for which `is_able` holds."""
    return "use method = " + " or ".join(f'"{name}"' for name, method in METHODS.items() if is_able(method))


def with_workable_advice(message: str, accepts: Callable[[str], bool]) -> str:
    """Return an error or warning `message`, less any advice `use method = "name"` whose method would refuse the run.

    `accepts(name)` says whether that method can compute the run. Only the text after the last "; " is searched. Its
    alternatives are separated by ", or ", and each is judged by the first method that it names.
    """
    problem, _, advice = message.rpartition("; ")
    alternatives = advice.split(", or ")
    kept = [each for each in alternatives if not (named := _ADVISED.match(each)) or accepts(named[1])]
    if not problem or kept == alternatives:
        return message
    return f"{problem}; {', or '.join(kept) or 'no other method takes this model'}"
