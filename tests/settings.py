"""The site's own settings, in a home that lasts for one test run."""

import atexit
import os
import shutil
import tempfile

for name in [*os.environ]:
    if name.startswith("DOVECOTE_") or name in ("DATABASE_URL", "CELERY_BROKER_URL", "MAKELEVEL"):
        del os.environ[name]
# The tests start hundreds of processes, and each would compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# glibc then keeps the memory of freed arrays, which the kernel would have to clear again. The
# variables take effect in the processes that this one starts, which include pytest's workers.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 * 2**20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(256 * 2**20))
# With huge pages, a virtual machine also takes far fewer page faults.
os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")
os.environ["DOVECOTE_OFFLINE"] = "1"
os.environ["DOVECOTE_HOME"] = tempfile.mkdtemp(prefix="dovecote tests ")
atexit.register(shutil.rmtree, os.environ["DOVECOTE_HOME"], ignore_errors=True)

from dovecote.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
