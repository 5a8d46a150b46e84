"""One migrated, empty database for a whole test run, which each new home copies.

The demo and the walk-through start from nothing, and so test the making of a database.
"""

import fcntl
import os
import subprocess

from dovecote.home import make_home
from tests.support.site import Site


def prepared_cluster(tmp_path_factory):
    """Returns the data folder of a stopped PostgreSQL. The first process that asks makes it."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with (folder / "prepared.lock").open("a+") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (done := folder / "prepared.done").exists():
            Site(folder / "prepared").run("prepare")
            # Some tests kill the server, but only the loss of a machine needs its writes on disk.
            with (folder / "prepared/postgres/data/postgresql.auto.conf").open("a") as options:
                options.write("fsync = off\nfull_page_writes = off\n")
            done.touch()
    return folder / "prepared" / "postgres"


def copy_cluster(cluster, home):
    make_home(home)
    # PostgreSQL's files must keep their owner, which shutil does not do.
    subprocess.run(["cp", "-Rp", cluster, home], check=True)
