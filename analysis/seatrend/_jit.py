"""The one way to compile a kernel."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop over plain arrays.

    Kernels are serial and release the GIL: numba's own parallel mode can abort the process when two threads enter
    it. There is no ``fastmath``, which would discard NaN checks. Where the install folder is read-only, numba keeps
    the compiled code in the user's cache folder.
    """
    return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
