"""The shell commands of docs/walkthrough.md, on a real site.

A site publishes only recent orbits, so the sample ends at the present. The simulation and the fit
use the same space weather, whichever day that is.
"""

import csv
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dovecote import api
from tests.support.site import CHECKOUT, PATIENCE_S, Site

PAGE = (CHECKOUT / "docs/walkthrough.md").read_text()
ADDRESS = "http://127.0.0.1:8000"


@pytest.mark.services
def test_the_walkthrough_leads_to_a_download_of_the_true_orbit(tmp_path):
    blocks, outputs = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL), []
    assert len(blocks) == PAGE.count("```") // 2
    # Each block has its own shell, so the site supplies the home that the first block exports.
    assert 'export DOVECOTE_HOME="$PWD/sample-home"' in blocks[0]
    with Site(tmp_path / "sample-home") as site:
        path = f"{Path(sys.executable).parent}:{site.env['PATH']}"
        for block in blocks:
            if block == "dovecote up\n":
                site.up()
                continue
            done = subprocess.run(
                [
                    "bash",
                    "-e",
                    "-c",
                    block.replace(ADDRESS, site.address) if ADDRESS in block else block,
                ],
                cwd=tmp_path,
                env={**site.env, "PATH": path, "no_proxy": "127.0.0.1"},
                capture_output=True,
                text=True,
                timeout=PATIENCE_S,
            )
            assert done.returncode == 0, block + done.stdout + done.stderr
            outputs.append(done.stdout)

    _, _, cycle, catalog, passes = outputs
    for promise in ("Published 2 of 2 satellites", "Close approaches"):
        assert promise in PAGE
        assert promise in cycle
    # One approach is planted. Whether there are others depends on the day's air.
    assert int(re.search(r"Close approaches: (\d+)", cycle)[1]) >= 1
    assert "0 SIMULATED DOVE 2 SIMULATED-2" in catalog
    assert len(list(csv.DictReader(passes.splitlines()))) > 1
    truth = api.read_ephemeris(tmp_path / "sample/truth.oem")
    times = truth.time_utc[30:360]
    published_m = api.read_ephemeris(tmp_path / "orbit.oem").at(times).position_eme2000_m
    # One range has 650 m of noise. An orbit that was fitted to them all is better than that.
    assert np.linalg.norm(published_m - truth.position_eme2000_m[30:360], axis=1).max() < 650
