"""Interpreter settings for Dovecote's own processes. The library does not apply them."""

import atexit
import gc
import os


def tune_process() -> None:
    """Call this function before NumPy loads."""
    # The matrices are small and satellites are spread over processes, so BLAS threads only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make objects by the hundred thousand, and almost none of them is garbage.
    gc.set_threshold(100_000)
    # Python would otherwise search them all once more as it exits.
    atexit.register(gc.freeze)
