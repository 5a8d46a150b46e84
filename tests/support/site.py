"""The `dovecote` command as a user runs it: real processes, reached over HTTP."""

import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from urllib import request
from urllib.error import HTTPError

import psutil
import psycopg
from numba.core.caching import UserProvidedCacheLocator

from dovecote.file_commands import FILE_COMMANDS, run_file_command
from dovecote.home import socket_folder
from dovecote.launcher import postgres
from dovecote.launcher.processes import OWNER_VARIABLE, is_alive
from dovecote.pipeline.cycle import STALLED_AFTER

COMMAND = [str(Path(sys.executable).with_name("dovecote"))]
CHECKOUT = Path(__file__).parents[2]
# This limit only guards against hanging. No test measures speed.
PATIENCE_S = 900


def eventually(condition, what):
    started = time.monotonic()
    while not (result := condition()):
        waited_s = time.monotonic() - started
        assert waited_s < PATIENCE_S, f"gave up waiting for {what}"
        # Asking costs CPU time too, so a long wait asks less often.
        time.sleep(min(0.2 + waited_s / 10, 1.0))
    return result


def _in_this_process(arguments):
    """Running a file command in this process saves a second of imports."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            run_file_command(arguments[0], arguments[1:])
        except SystemExit as stop:
            status = stop.code
            print(status if isinstance(status, str) else "", file=err)
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


def run(*arguments, env=None, check=True):
    arguments = [*map(str, arguments)]
    if env is None and arguments[0] in FILE_COMMANDS:
        result = _in_this_process(arguments)
    else:
        options = {"env": env, "capture_output": True, "text": True, "timeout": PATIENCE_S}
        result = subprocess.run([*COMMAND, *arguments], check=False, **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert (result.returncode == 0) == check, result.stdout + result.stderr
    return result


class Site:
    def __init__(self, home):
        self.home = home
        self.env = {**os.environ, "DOVECOTE_HOME": str(home), "DOVECOTE_WORKERS": "1"}
        self.env.pop("DJANGO_SETTINGS_MODULE", None)
        self.launcher = None
        self._log = home.with_name("up.log")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        if self.launcher and self.launcher.poll() is None:
            self.stop()

    def run(self, *arguments, check=True):
        return run(*arguments, env=self.env, check=check)

    def query(self, expression):
        """Returns the value of an expression over the site's models."""
        code = f"import json; print(json.dumps({expression}, default=str))"
        return json.loads(self.run("shell", "--verbosity=0", "--command", code).stdout)

    def count(self, rows):
        """Counts rows of a running site. It is far quicker than `query`, and so suits polling."""
        with self.connect() as db:
            return db.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]

    def let_cycles_stall(self):
        """Saves waiting for the time after which the site sends a silent cycle's tasks again."""
        with self.connect() as db:
            db.execute(
                "UPDATE dovecote_cycle SET active_at = active_at - %s WHERE finished_at IS NULL",
                [STALLED_AFTER],
            )

    def connect(self):
        place = str(socket_folder(self.home))
        return psycopg.connect(host=place, port=5432, user="dovecote", dbname="dovecote")

    def up(self, *options, **variables):
        with self._log.open("w") as log:
            self.launcher = subprocess.Popen(
                [*COMMAND, "up", "--port=0", *options],
                env={**self.env, **variables},
                cwd=self.home.parent,
                stdout=log,
                stderr=log,
            )

        def announced():
            assert self.launcher.poll() is None, self.output
            return "Ctrl-C" in self.output

        eventually(announced, "the site to start")
        self.address = re.search(r"http://127\.0\.0\.1:\d+", self.output)[0]

    def stop(self):
        self.launcher.send_signal(signal.SIGINT)
        return self.launcher.wait(PATIENCE_S)

    @property
    def output(self):
        return self._log.read_text()

    def get(self, path, data=None, headers=None):
        """Returns the status and the text."""
        opener = request.build_opener(request.ProxyHandler({}))
        try:
            with opener.open(request.Request(self.address + path, data, headers or {})) as response:
                return response.status, response.read().decode()
        except HTTPError as error:
            return error.code, error.read().decode()

    def text(self, path):
        status, text = self.get(path)
        assert status == 200, text
        return text

    def processes(self):
        """Returns the launcher and all that it started."""
        launcher = psutil.Process(self.launcher.pid)
        return [launcher, *launcher.children(recursive=True)]

    def services(self, word):
        return [
            one
            for one in self.processes()
            if is_alive(one) and word in one.cmdline() and OWNER_VARIABLE in one.environ()
        ]

    @property
    def database(self):
        return postgres.find_server(self.home)


def pip_install(source, target):
    """Installs a package without its dependencies, which the tests' own Python has."""
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", f"--target={target}"]
    options.append("--no-compile")
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return target


def install_wheel(folder):
    """The wheel is built from a copy, so that the checkout stays clean."""
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    source = shutil.copytree(CHECKOUT, folder / "source", ignore=unwanted)
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "-w", folder]
    subprocess.run([sys.executable, "-m", "pip", "wheel", *options, source], check=True)
    shutil.rmtree(source)
    installed = pip_install(next(folder.glob("*.whl")), folder / "installed")
    _copy_compiled_kernels(installed)
    return installed


def _copy_compiled_kernels(installed):
    """numba checks a cached kernel against its source's content, so it ignores a stale copy."""
    cache = Path("odcore/astro/kernels/__pycache__")
    for release in (CHECKOUT / cache).glob("kernels-*"):
        for package in ("odcore/astro/kernels", "conjunctions/analysis"):
            old, new = (
                UserProvidedCacheLocator.get_suitable_cache_subpath(root / package / "any.py")
                for root in (CHECKOUT, installed)
            )
            if (release / old).exists():
                shutil.copytree(release / old, installed / cache / release.name / new)
