"""Prints the figures for docs/measurements.md that validation/pointing.py measures."""

from odcore.formats.bundled import bundled_environment
from validation.pointing import ORBITS, pass_tle_errors_deg


def main() -> None:
    print("| Orbit | Passes | Largest error |\n|---|--:|--:|")
    for name, state in ORBITS.items():
        errors_deg = pass_tle_errors_deg(state, bundled_environment())
        print(f"| {name} | {len(errors_deg)} | {max(errors_deg):.4f}° |")


if __name__ == "__main__":
    main()
