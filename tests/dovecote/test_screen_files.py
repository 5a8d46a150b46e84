"""The right results are those of "Cases" in the reference data's README."""

import csv
import io

import pytest
from sgp4.io import fix_checksum

from dovecote.file_commands import run_file_command


@pytest.fixture
def screen(data, tmp_path, capsys):
    def screened(fleet, *catalog, days=0.02):
        """A file is given by its name among the cases, or by its text."""
        paths = []
        for place, file in enumerate([fleet, *catalog]):
            paths.append(tmp_path / str(place) if "\n" in file else data / "cases" / file)
            if "\n" in file:
                paths[-1].write_text(file)
        span = ["--start", "2024-03-01T00:00:00", "--days", days, "--km", 5]
        arguments = ["--fleet", paths[0], "--catalog", *paths[1:], *span]
        run_file_command("screen", [str(one) for one in arguments])
        printed = capsys.readouterr()
        return list(csv.DictReader(io.StringIO(printed.out))), printed.err

    return screened


@pytest.fixture
def case(data):
    return lambda name: (data / "cases" / name).read_text()


def assert_is_the_approach(rows, secondary="90001"):
    [row] = rows
    assert (row["secondary"], row["tca"]) == (secondary, "2024-03-01T00:15:30.000Z")
    assert float(row["miss_km"]) == pytest.approx(0.1, abs=5e-4)


@pytest.mark.parametrize(
    ("fleet", "catalog"),
    [
        ("mine.oem", "even.oem"),
        ("mine.oem", "one-extra-state.oem"),
        ("mine-burn.oem", "two-segments.oem"),
        ("mine-burn.oem", "one-ms-apart.oem"),
        ("mine.oem", "first-then-second.oem"),
    ],
)
def test_the_approach_is_found_however_the_ephemeris_is_laid_out(screen, fleet, catalog):
    assert_is_the_approach(screen(fleet, catalog)[0])


def test_objects_with_no_id_are_told_apart_by_name(screen, case):
    text = case("first-then-second.oem").replace("= 90001", "= UNKNOWN")
    assert_is_the_approach(screen("mine.oem", text.replace("= 90003", "= UNKNOWN"))[0], "FIRST")


def test_messages_that_were_joined_are_each_screened(screen, case):
    assert_is_the_approach(screen("mine.oem", case("even.oem") + case("own.oem"))[0])


def test_a_repeated_state_is_left_out_with_a_warning(screen, case):
    lines = case("even.oem").splitlines(keepends=True)
    rows, warnings = screen("mine.oem", "".join(lines[:28] + lines[27:]))
    assert_is_the_approach(rows)
    assert "exact repeats: 1 (line 29)" in warnings


def test_an_entry_with_our_cospar_id_that_follows_us_is_our_own(screen):
    rows, warnings = screen("own.oem", "own.tle", days=0.25)
    assert (rows, "Warning" in warnings) == ([], False)


@pytest.mark.parametrize("shared_id", ["90002", "2024-001A", "UNKNOWN"])
def test_an_entry_with_our_id_that_flies_elsewhere_is_screened(screen, case, shared_id):
    ours, theirs = case("mine.oem"), case("even.oem")
    rows, warnings = screen(
        ours.replace("= 90002", f"= {shared_id}"), theirs.replace("= 90001", f"= {shared_id}")
    )
    assert_is_the_approach(rows, shared_id)
    assert "does not follow it" in warnings


def test_a_tle_with_our_number_in_another_plane_is_screened(screen, case):
    name, first, second = case("own.tle").splitlines()
    crossing = fix_checksum(second.replace(" 97.4000", " 96.4000"))
    rows, warnings = screen("own.tle", f"{name}\n{first}\n{crossing}\n", days=0.25)
    assert {(row["primary"], row["secondary"]) for row in rows} == {("60001", "60001")}
    assert "does not follow it" in warnings


def test_a_candidate_is_screened_and_named_as_one(screen, case):
    rows = [line for line in case("even.oem").splitlines() if line.startswith("2024")]
    text = (
        "CCSDS_OCM_VERS = 3.0\nMETA_START\nOBJECT_DESIGNATOR = 90001\nTIME_SYSTEM = UTC\n"
        "META_STOP\nTRAJ_START\nTRAJ_BASIS = CANDIDATE\nTRAJ_REF_FRAME = EME2000\n"
    ) + "\n".join([*rows, "TRAJ_STOP"])
    rows, warnings = screen("mine.oem", text)
    assert_is_the_approach(rows)
    assert "what-if (TRAJ_BASIS = CANDIDATE)" in warnings
