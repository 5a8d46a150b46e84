"""Orekit reads what `dovecote convert` writes. Needs Java and `pip install orekit-jpype`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jpype
import numpy as np
import orekit_jpype

from dovecote.file_commands import run_file_command
from odcore.astro.constants import EARTH_GM_M3_S2
from odcore.astro.force_model import Spacecraft
from odcore.formats.header import Header
from odcore.formats.oem_reader import read_oem
from odcore.formats.opm_writer import write_opm
from odcore.formats.text import read_document
from odcore.formats.tle import read_tles
from validation.flights import NOW, NOW_TT_S, orbit

_FORMATS = ("oem", "oem-xml", "opm", "ocm", "omm-kvn", "omm-xml")


def _java(name: str) -> Any:
    return jpype.JClass(f"org.orekit.{name}")


def _start_orekit() -> None:
    """Starts Orekit with the little data that parsing needs: the last leap second and an Earth."""
    orekit_jpype.initVM()
    context = _java("data.DataContext").getDefault()
    day = _java("time.DateComponents")(2017, 1, 1)
    offsets = jpype.JClass("java.util.ArrayList")([_java("time.OffsetModel")(day, 37)])
    loader = jpype.JProxy(_java("time.UTCTAIOffsetsLoader"), {"loadOffsets": lambda: offsets})
    context.getTimeScales().addUTCTAIOffsetsLoader(loader)

    def body(name: str) -> Any:
        methods = {
            "getName": lambda: name,
            "getGM": lambda: EARTH_GM_M3_S2,
            "getInertiallyOrientedFrame": context.getFrames().getGCRF,
        }
        return jpype.JProxy(_java("bodies.CelestialBody"), methods)

    bodies = jpype.JProxy(_java("bodies.CelestialBodyLoader"), {"loadCelestialBody": body})
    # The parser loads the barycentres too, but places nothing at them.
    for name in ("Earth", "solar system barycenter", "Earth-Moon barycenter"):
        context.getCelestialBodies().addCelestialBodyLoader(name, bodies)


def _row(coordinates: Any) -> list[float]:
    """Returns the time in TT seconds, followed by the state."""
    tt_s = coordinates.getDate().durationFrom(_java("time.AbsoluteDate").J2000_EPOCH)
    return [tt_s, *coordinates.getPosition().toArray(), *coordinates.getVelocity().toArray()]


def _read(path: Path) -> Any:
    kind = path.name[:3].capitalize()
    parser = getattr(_java("files.ccsds.ndm.ParserBuilder")(), f"build{kind}Parser")()
    return parser.parseMessage(_java("data.DataSource")(str(path)))


def _rows_and_last_covariance(name: str, message: Any) -> tuple[list[list[float]], Any]:
    if name == "opm":
        rows = [_row(message.getPVCoordinates())]
        return rows, message.getData().getCovarianceBlock().getCovarianceMatrix()
    if name == "ocm":
        [block], [history] = (
            message.getData().getTrajectoryBlocks(),
            message.getData().getCovarianceBlocks(),
        )
        return list(map(_row, block.getCoordinates())), list(history.getCovariances())[
            -1
        ].getMatrix()
    [segment] = message.getSegments()
    last = list(segment.getCovarianceMatrices())[-1]
    return list(map(_row, segment.getCoordinates())), last.getCovarianceMatrix()


def main() -> None:
    _start_orekit()
    with TemporaryDirectory() as name:
        folder = Path(name)
        header = Header("SIMULATED", "2024-001A", "DOVECOTE", NOW)
        (folder / "state").write_text(write_opm(header, NOW_TT_S, orbit(500), Spacecraft(0.02)))
        for to in ("tle", *_FORMATS):
            run_file_command(
                "convert", [f"{name}/state", f"--to={to}", "--hours=24", f"--out={name}/{to}"]
            )
        [ours] = read_oem(read_document(folder / "oem")).segments
        [entry] = read_tles(read_document(folder / "tle")).sets

        print("| Format | States | Largest difference | Covariance, relative |\n|---|--:|--:|--:|")
        for to in _FORMATS:
            message = _read(folder / to)
            if to.startswith("omm"):
                sgp4 = _java("propagation.analytical.tle.TLEPropagator").selectExtrapolator(
                    message.generateTLE()
                )
                end = message.getDate().shiftedBy(86400.0)
                theirs = _row(sgp4.propagate(end).getPVCoordinates())
                expected_m = entry.elements.states_teme(np.array(theirs[:1]))[0, :3]
                print(
                    f"| {to} | | {np.linalg.norm(expected_m - theirs[1:4]):.3f} m after a day | |"
                )
                continue
            rows, matrix = _rows_and_last_covariance(to, message)
            table, count = np.array(rows), len(rows)
            # An error in time counts as the distance flown in it.
            gap_m = abs(table[:, 1:] - ours.states[:count]).max()
            gap_m += 7600 * abs(table[:, 0] - ours.tt_s[:count]).max()
            expected = ours.covariances[count - 1][2]
            relative = abs(np.array(matrix.getData()) - expected) / np.sqrt(
                np.outer(*[np.diag(expected)] * 2)
            )
            print(f"| {to} | {count:,} | {gap_m:.3f} m | {relative.max():.0e} |")


if __name__ == "__main__":
    main()
