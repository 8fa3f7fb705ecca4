"""2-D seismic waves in viscoelastic, anisotropic rock.

The names in `__all__` are the public API; everything else may change. They load on first use, so that the command line
starts quickly.

To read the code, start at wavesim/api.py, where `simulate` turns a run into gathers. docs/architecture.md maps the
folders and follows one shot through them.
"""

import lazy_loader

from wavesim._version import __version__ as __version__

# The names are listed once, in __init__.pyi, where type checkers see them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
