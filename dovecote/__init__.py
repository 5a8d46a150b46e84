"""The site: settings, URLs, the launcher, the hourly cycle and the demo."""

import gc
import os

# The matrices are small and satellites are spread over processes, so BLAS threads only compete.
# This must be set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Start-up and imports make objects by the hundred thousand, and next to none of them is garbage.
gc.set_threshold(100_000)
