"""Prints the figures for docs/measurements.md that validation/gps_truth.py measures."""

from validation.cases import DATA, reference_environment
from validation.gps_truth import FILES, truth_error


def main() -> None:
    print("| Satellite | RMS error |\n|---|--:|")
    for name, file in FILES.items():
        error_m = truth_error(DATA / "precise" / file, reference_environment())[1]
        print(f"| {name} | {error_m:.1f} m |")


if __name__ == "__main__":
    main()
