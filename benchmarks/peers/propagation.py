"""Three days at 600 km with 20x20, drag, Sun and Moon, beside satkit."""

import json
import os
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.peers import link_data, print_row, timed
from odcore.astro.constants import Floats
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import datetime_from_tt
from odcore.formats.detect import read_any
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.text import read_document
from validation.cases import DATA, reference_environment

_CASE = "sso600_g20_drag_sunmoon"
_GOOD_M, _RIVALS, _TURNS = 0.1, 3, 8


def compare(folder: Path) -> None:
    link_data(folder, {name: name for name in ("linux_p1550p2650.440", "SW-All.csv")})
    os.environ |= {"SATKIT_OFFLINE": "1", "SATKIT_DATA": str(folder)}
    import satkit

    cases = json.loads((DATA / "propagation/cases.json").read_text())["cases"]
    [case] = [one for one in cases if one["name"] == _CASE]
    reference = read_any(read_document(DATA / "propagation" / case["oem"]))
    assert isinstance(reference, OrbitEphemeris)
    tt_s, states = reference.segments[0].tt_s, reference.segments[0].states
    drag_m2_kg, epoch = (
        case["cd_a_over_m_m2_kg"],
        satkit.time.from_datetime(datetime_from_tt(tt_s[0])),
    )
    propagator = Propagator(ForceModel(20, daily_ap=True), reference_environment())

    def ours(partials: bool) -> Floats:
        path = propagator.propagate(
            tt_s[0], states[0], Spacecraft(drag_m2_kg), *tt_s[[0, -1]], partials=partials
        )
        return path.states(tt_s[-1])[0, :3]

    def theirs(partials: bool, options: dict[str, Any]) -> Floats:
        settings = satkit.propsettings(
            gravity_degree=20,
            gravity_model=satkit.gravmodel.egm96,
            tide_model=satkit.tidemodel.none,
            use_relativistic_correction=False,
            **options,
        )
        properties = satkit.satproperties(cdaoverm=drag_m2_kg)
        return satkit.propagate(
            states[0],
            epoch,
            duration_days=3,
            output_phi=partials,
            propsettings=settings,
            satproperties=properties,
        ).pos

    choices = {
        f"tolerance {error:g}": {"abs_error": error, "rel_error": error}
        for error in 10.0 ** np.arange(-8, -15, -1)
    }
    converged_m = theirs(False, choices.pop("tolerance 1e-14"))
    for step_s in (120, 90, 60, 45, 30):
        choices[f"Gauss-Jackson at {step_s} s"] = {
            "integrator": satkit.integrator.gauss_jackson8,
            "gj_step_seconds": step_s,
        }
    for partials, job, target in (
        (True, "Three days with partials", 10),
        (False, "The same, state only", 3),
    ):
        # satkit's Gauss-Jackson has no partials.
        jobs = {
            name: partial(theirs, partials, options)
            for name, options in choices.items()
            if not (partials and "integrator" in options)
        }
        tried = {name: timed(one) for name, one in jobs.items()}
        errors_m = {name: np.linalg.norm(end_m - converged_m) for name, (_, end_m) in tried.items()}
        good = sorted(
            (name for name in jobs if errors_m[name] < _GOOD_M), key=lambda n: tried[n][0]
        )
        # The programs run in turns, so that a busy period on the machine slows both.
        rivals = [partial(ours, partials), *(jobs[name] for name in good[:_RIVALS])]
        our_s, *times_s = np.min(
            [[timed(one, 2)[0] for one in rivals] for _ in range(_TURNS)], axis=0
        )
        their_s, name = min(zip(times_s, good, strict=False))
        end_m, error_m = ours(partials), errors_m[name]
        accuracy = f"Ours ends {np.linalg.norm(end_m - states[-1, :3]):.3f} m from Orekit; "
        accuracy += f"satkit, with {name}, {error_m:.3f} m from its own limit"
        print_row(job, our_s, "satkit", their_s, target, accuracy)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        compare(Path(name))
