"""Rebuild the bundled gravity field and space-weather snapshot.

python scripts/bundle_data.py EGM96.gfc SW-All.csv
"""

import argparse
import csv
import gzip
from pathlib import Path

DATA = Path(__file__).parent.parent / "odcore" / "astro" / "data"
MAX_DEGREE = 70
FIRST_DATE = "2000-01-01"
WEATHER_COLUMNS = [
    "DATE",
    *(f"AP{slot}" for slot in range(1, 9)),
    "AP_AVG",
    "F10.7_OBS",
    "F10.7_DATA_TYPE",
    "F10.7_OBS_CENTER81",
]


def gravity_lines(gfc: Path) -> list[str]:
    rows = (line.split() for line in gfc.read_text().splitlines() if line.startswith("gfc"))
    kept = [" ".join(row[1:5]) for row in rows if 2 <= int(row[1]) <= MAX_DEGREE]
    return ["# EGM96, tide free, fully normalised: degree, order, C, S", *kept]


def weather_lines(table: Path) -> list[str]:
    rows = csv.DictReader(table.read_text().splitlines())
    kept = [[row[name] for name in WEATHER_COLUMNS] for row in rows if row["DATE"] >= FIRST_DATE]
    return [",".join(row) for row in (WEATHER_COLUMNS, *kept)]


def write(name: str, lines: list[str]) -> None:
    (DATA / name).write_bytes(gzip.compress("\n".join([*lines, ""]).encode(), mtime=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gravity", type=Path, help="EGM96 in ICGEM format")
    parser.add_argument("weather", type=Path, help="CelesTrak's SW-All.csv")
    arguments = parser.parse_args()
    write("egm96.txt.gz", gravity_lines(arguments.gravity))
    write("space_weather.csv.gz", weather_lines(arguments.weather))
