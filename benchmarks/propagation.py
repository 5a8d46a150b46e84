"""The propagator against Orekit's six three-day references."""

import json

import numpy as np

from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.formats.times import parse_time
from validation.cases import DATA, reference_environment


def main() -> None:
    folder = DATA / "propagation"
    print("| Case | Largest error |\n|---|--:|")
    for case in json.loads((folder / "cases.json").read_text())["cases"]:
        lines = (folder / case["oem"]).read_text().splitlines()
        rows = [line.split() for line in lines if line[:1].isdigit()]
        tt_s = np.array([parse_time(row[0]) for row in rows])
        reference_m = 1e3 * np.array([row[1:4] for row in rows], dtype=float)
        model = ForceModel(case["degree"], case["sun_moon"], daily_ap=True)
        propagator = Propagator(model, reference_environment())
        state, spacecraft = np.array(case["state_m_mps"]), Spacecraft(case["cd_a_over_m_m2_kg"])
        trajectory = propagator.propagate(tt_s[0], state, spacecraft, tt_s[0], tt_s[-1])
        error_m = np.linalg.norm(trajectory.states(tt_s)[:, :3] - reference_m, axis=1).max()
        print(f"| {case['name']} | {error_m:.3f} m |")


if __name__ == "__main__":
    main()
