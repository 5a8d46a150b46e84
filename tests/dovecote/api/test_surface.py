import dataclasses
import inspect
import os
import subprocess
import sys
from importlib.resources import files

import pytest

from dovecote import api


def python(code, home):
    env = {**os.environ, "DOVECOTE_HOME": str(home)}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert done.stderr == ""
    return done.stdout.splitlines()[-1]


@pytest.mark.parametrize("name", api.__all__)
def test_a_public_name_documents_its_arguments_or_its_fields(name):
    value = getattr(api, name)
    assert value.__name__ == name
    assert value.__doc__
    if dataclasses.is_dataclass(value):
        assert value.__dataclass_params__.frozen
        public = [one for one in inspect.get_annotations(value) if not one.startswith("_")]
        assert [one for one in public if f"{one}: " not in value.__doc__] == []
    elif inspect.isfunction(value):
        assert "Raises:" in value.__doc__
        if not name.startswith("plot_"):
            arguments = inspect.signature(value).parameters
            assert [one for one in arguments if f"{one}: " not in value.__doc__] == []


def test_the_library_loads_no_site_and_leaves_the_process_as_it_was(tmp_path, sample):
    code = f"""
import gc, os, signal, sys
def state():
    return dict(os.environ), gc.get_threshold(), signal.getsignal(signal.SIGTERM), os.getcwd()
before = state()
def refuse_network(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo"), event
sys.addaudithook(refuse_network)
from dovecote.api import *
plot_ground_track(propagate({str(sample.state)!r}, hours=1))
print(state() == before, {{"django", "celery", "psycopg"}} & sys.modules.keys())
"""
    assert python(code, tmp_path / "home") == "True set()"
    assert not (tmp_path / "home").exists()


def test_a_command_loads_only_what_it_needs(tmp_path, sample):
    code = f"""
import sys
import dovecote.api, dovecote.cli
assert "numpy" not in sys.modules
dovecote.cli.run_file_command("inspect", [{str(sample.fleet)!r}])
print({{"plotly", "odcore.estimation", "dragcontrol", "conjunctions"}} & sys.modules.keys())
"""
    assert python(code, tmp_path) == "set()"


@pytest.mark.parametrize(
    "package", ["dovecote", "odcore", "ephemerides", "conjunctions", "dragcontrol"]
)
def test_a_package_says_that_it_is_typed(package):
    assert (files(package) / "py.typed").is_file()
