"""Links, the counters' drivers and emulators, and the recording of runs.

The public names are those in `__init__.pyi`, each imported on first use. The modules themselves are internal.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
