"""Rebuild the coastlines of the ground-track map from Natural Earth's 1:110m land, as TopoJSON.

python scripts/bundle_coastlines.py land-110m.json
"""

import argparse
import gzip
import json
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parent.parent / "ephemerides" / "data" / "coastlines.txt.gz"


def coastlines(topology: Path) -> list[str]:
    """Returns lines of alternating longitudes and latitudes. No line crosses the date line."""
    content = json.loads(topology.read_text())
    scale, origin = content["transform"]["scale"], content["transform"]["translate"]
    lines = []
    for arc in content["arcs"]:
        points = np.cumsum(arc, axis=0) * scale + origin
        for part in np.split(points, np.flatnonzero(abs(np.diff(points[:, 0])) > 180) + 1):
            lines.append(" ".join(f"{value:.1f}" for value in part.ravel()))
    return lines


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topology", type=Path)
    text = "\n".join(coastlines(parser.parse_args().topology))
    TARGET.write_bytes(gzip.compress(text.encode(), mtime=0))
