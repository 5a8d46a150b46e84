"""How closely the TLEs of `dovecote convert` follow their orbits over the first day."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from dovecote.file_commands import run_file_command
from odcore.astro.constants import DAY_S
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import steps_over
from odcore.estimation.guess import STATE_VECTOR, assume
from odcore.estimation.prediction import predict
from odcore.formats.bundled import bundled_environment
from odcore.formats.oem_reader import read_oem
from odcore.formats.states import read_states
from odcore.formats.text import read_document
from odcore.formats.tle import read_tles
from validation.cases import DATA, rms_m

REFERENCE = DATA / "propagation/sso600_g20_drag_sunmoon.oem"
PLANET = DATA / "planet/planet_20170513.states"


def converted(path: Path) -> list[MeanElements]:
    with TemporaryDirectory() as folder:
        run_file_command("convert", [str(path), "--to=tle", "--hours=96", f"--out={folder}/tle"])
        return [one.elements for one in read_tles(read_document(f"{folder}/tle")).sets]


def reference_error_m() -> float:
    [elements], [segment] = converted(REFERENCE), read_oem(read_document(REFERENCE)).segments
    day = segment.tt_s <= segment.tt_s[0] + DAY_S
    return rms_m((elements.states_eme2000(segment.tt_s[day]) - segment.states[day])[:, :3])


def planet_errors_m() -> list[float]:
    """Returns each TLE's RMS error against our own propagation of its state."""
    errors_m, states = [], read_states(read_document(PLANET)).states
    for state, elements in zip(states, converted(PLANET), strict=True):
        tt_s = steps_over(state.tt_s, DAY_S, 300.0)
        estimate = assume(state.tt_s, state.state_eme2000, state.spacecraft, STATE_VECTOR)
        flown = predict(estimate, bundled_environment(), tt_s).states_eme2000
        errors_m.append(rms_m((elements.states_eme2000(tt_s) - flown)[:, :3]))
    return errors_m


def main() -> None:
    reference_m, planet_m = reference_error_m(), planet_errors_m()
    print("| Orbit | RMS error |\n|---|--:|")
    print(f"| Orekit's {REFERENCE.stem} | {reference_m:,.0f} m |")
    print(
        f"| Planet's {len(planet_m)} states of 13 May 2017, median | {np.median(planet_m):,.0f} m |"
    )
    print(f"| The worst of those | {max(planet_m):,.0f} m |")


if __name__ == "__main__":
    main()
