import re

from dovecote import api
from tests.support.site import CHECKOUT

PAGE = (CHECKOUT / "docs/python.md").read_text()


def test_every_example_of_the_manual_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), {}
    assert len(blocks) == PAGE.count("```") // 2 > 5
    for place, block in enumerate(blocks, 1):
        exec(compile(block, f"example {place} of docs/python.md", "exec"), names)
    assert "SIMULATED DEB" in capsys.readouterr().out
    assert {"orbit.oem", "orbit.tle", "track.html"} <= {path.name for path in tmp_path.iterdir()}


def test_the_manuals_table_has_the_whole_surface():
    table = PAGE.partition("## The surface")[2]
    assert [name for name in api.__all__ if f"`{name}`" not in table] == []
