"""Kernels are compiled when first called, and kept on disk.

Each kernel is serial, releases the GIL and writes only to its own arrays, so any threads may call it.
Indices are unsigned, since the test for a negative one would stop the loops from being vectorised.
Numba renews a cached kernel only when its own file changes, so a kernel calls none from another file.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_Item = TypeVar("_Item", bound=np.generic)


class _MendingCache(FunctionCache):
    """A power cut can leave a cache file empty or torn. This cache then starts afresh, instead of failing."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # A damaged pickle can raise almost anything.
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None


def compiled(*, reorder: bool) -> Callable[[_Kernel], _Kernel]:
    """`reorder` lets a sum be vectorised. Differences must keep their order, or an offset costs digits."""
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract"} if reorder else {"contract"},
    }

    def decorate(function: _Kernel) -> Any:
        kernel = numba.njit(**options)(function)
        with suppress(RuntimeError):  # No folder can be written to, so each process compiles for itself.
            # Numba's `cache=True` does the same with its own class.
            kernel._cache = _MendingCache(function)  # type: ignore[no-untyped-call]
        return kernel

    return decorate


def frozen(array: NDArray[_Item]) -> NDArray[_Item]:
    """Return a read-only view, as a record's values are, so that one compiled version serves all."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
