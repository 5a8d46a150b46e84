"""The site: settings, URLs, the launcher, the hourly cycle and the demo."""

import os

# The matrices are small and satellites are spread over processes, so BLAS threads only compete.
# This must be set before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
