"""The inner loops, compiled by numba and cached on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

_HERE = Path(__file__).parent
# numba notices a change to a function's own file, but not to one that it calls. A cache named
# after every source here cannot serve old physics after an upgrade.
_SOURCES = [*sorted(_HERE.glob("*.py")), _HERE.parent / "constants.py"]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:16]


def kernel(function: _Function) -> _Function:
    return _compiled(function)


def inner_kernel(function: _Function) -> _Function:
    """Compiles a function that creates no array, without reference counting for its arguments."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: _Function, **options: Any) -> _Function:
    config = vars(numba.config)
    chosen = config["CACHE_DIR"]
    config["CACHE_DIR"] = str(Path(chosen or _HERE / "__pycache__") / f"kernels-{_DIGEST}")
    try:
        # Fused multiply-add is allowed; reordering and assuming finite values are not.
        compiler = numba.njit(cache=True, fastmath={"contract"}, error_model="numpy", **options)
        return cast(_Function, compiler(function))
    finally:
        config["CACHE_DIR"] = chosen
