from pathlib import Path

import pytest

from dovecote import api
from tests.support.site import run


def test_the_command_writes_the_same_labelled_files_as_the_library(sample, tmp_path):
    printed = run("sample", tmp_path / "new/folder")
    paths = [Path(line) for line in printed.stdout.splitlines()]
    assert sorted(paths) == sorted((tmp_path / "new/folder").iterdir())
    assert (len(paths), sample.warnings) == (9, ())
    for path in paths:
        assert path.read_bytes() == (sample.fleet.parent / path.name).read_bytes()
        assert "SIMULATED" in path.read_text()[:200]
        assert path.stat().st_size < 300_000


def test_a_sample_replaces_an_earlier_sample_but_never_real_data(tmp_path):
    (tmp_path / "stations.csv").write_text("name\nSIMULATED NORTH\n")
    (tmp_path / "ranges.csv").write_text("real ranges")
    with pytest.raises(api.InputError, match=r"ranges\.csv: This file is not simulated"):
        api.write_sample(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ranges.csv", "stations.csv"]
    (tmp_path / "ranges.csv").unlink()
    files = api.write_sample(tmp_path, end="2022-06-01T12:00:00Z")
    assert api.inspect(files.ranges).records[-1]["time"].startswith("2022-06-01")
    assert len(api.inspect(files.stations).records) == 3


def test_a_bad_end_is_explained_with_the_options_name(tmp_path):
    assert "--end is not a valid time" in run("sample", tmp_path, "--end=soon", check=False).stderr
