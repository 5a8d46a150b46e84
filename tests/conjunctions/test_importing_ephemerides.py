from datetime import UTC, datetime, timedelta

import pytest

from conjunctions.catalog.profiles import profiles_of
from conjunctions.intake.importing import usable_orbit
from conjunctions.models import OutsideEphemeris
from odcore.formats.detect import read_any
from odcore.formats.text import Document, InputError
from odcore.models import Satellite
from tests.support.fleet import load
from validation.flights import NOW

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]

MADE = datetime(2024, 3, 1, tzinfo=UTC)


@pytest.fixture
def case(data):
    return lambda name: (data / "cases" / name).read_text()


def made_at(text, moment):
    return text.replace("DATE = 2024-03-01T00:00:00", f"DATE = {moment:%Y-%m-%dT%H:%M:%S}")


def in_use():
    return {one.number: one.stop - one.start for one in OutsideEphemeris.newest()}


def test_each_object_of_an_oem_is_stored_as_its_own(case):
    text = case("first-then-second.oem")
    assert (load(text)[0].added, load(text)[0].unchanged) == (2, 2)
    assert {one.number: one.name for one in OutsideEphemeris.newest()} == {
        90001: "FIRST",
        90003: "SECOND",
    }
    with pytest.raises(InputError, match="several objects"):
        load(text, satellite="90001")


def test_our_own_satellite_among_them_is_left_out_with_a_note(case):
    Satellite.objects.create(hardware_id="A1", norad_id=90003)
    [report] = load(case("first-then-second.oem"))
    assert (list(in_use()), "SECOND is left out" in report.notes[0]) == ([90001], True)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("TRAJ_START", "TRAJ_START\nTRAJ_BASIS = CANDIDATE"),
        ("TRAJ_START", "TRAJ_START\nTRAJ_BASIS = simulated"),
        ("MAN_START", "MAN_START\nMAN_BASIS = CANDIDATE"),
    ],
)
def test_a_what_if_never_replaces_the_operational_ephemeris(case, old, new):
    load(case("even.oem"))
    text = case("rsw.ocm").replace("MAN_BASIS", "COMMENT").replace(old, new)
    [report] = load(text)
    assert in_use() == {90001: timedelta(minutes=30)}
    assert "does not replace the operational one" in report.notes[-1]
    # A requested screening takes its orbit from this function.
    document = Document("in", text)
    assert usable_orbit(document, read_any(document)).tables


def test_of_a_real_and_a_candidate_trajectory_the_real_one_is_stored(case):
    text = case("rsw.ocm")
    block = text[text.index("TRAJ_START") : text.index("COV_START")]
    candidate = block.replace("TRAJ_START", "TRAJ_START\nTRAJ_BASIS = CANDIDATE")
    [report] = load(text.replace(block, block + candidate))
    assert len(OutsideEphemeris.objects.get().orbit().tables) == 1
    assert "What-if trajectories" in " ".join(report.notes)


def test_the_report_says_what_the_reader_left_out(case):
    [report] = load(case("rsw.ocm").replace("RSW_INERTIAL", "SEZ_INERTIAL"))
    assert "Covariances left out" in " ".join(report.notes)


def test_an_older_file_is_not_used_and_the_report_says_so(case):
    load(case("even.oem"))
    [report] = load(made_at(case("rsw.ocm"), MADE - timedelta(hours=1)))
    assert (in_use(), report.added) == ({90001: timedelta(minutes=30)}, 0)
    assert "older than the stored one" in report.notes[-1]
    load(made_at(case("rsw.ocm"), MADE + timedelta(hours=1)))
    assert OutsideEphemeris.newest().get().created == MADE + timedelta(hours=1)


def test_a_date_in_the_future_outranks_no_later_file(case, clock):
    from_the_future = made_at(case("even.oem"), NOW + timedelta(days=300))
    clock(NOW)
    load(from_the_future)
    assert OutsideEphemeris.objects.get().created == NOW
    clock(NOW + timedelta(hours=2))
    load(made_at(case("rsw.ocm"), NOW + timedelta(hours=1)))
    load(from_the_future)
    assert in_use() == {90001: timedelta(hours=2)}


def test_a_file_stored_while_the_clock_was_ahead_blocks_no_later_one(case, clock):
    clock(NOW + timedelta(days=2))
    load(case("even.oem").replace("CREATION_DATE", "COMMENT"))
    clock(NOW)
    load(made_at(case("rsw.ocm"), NOW - timedelta(hours=1)))
    assert in_use() == {90001: timedelta(hours=2)}


def test_a_cpf_names_its_object_and_an_stk_file_does_not(data):
    prediction, stk = (
        (data / "ephemerides" / name).read_text()
        for name in ("jason3_cpf_180613_16401.cne", "stk_02674_pv.e")
    )
    assert (load(prediction)[0].added, load(prediction)[0].unchanged) == (1, 1)
    with pytest.raises(InputError, match="give its catalog number"):
        load(stk)
    load(stk, satellite="2674")
    assert in_use() == {41240: timedelta(days=5), 2674: timedelta(minutes=10)}


def test_an_ocms_radius_is_the_objects_size_until_another_is_given(case):
    text = case("rsw.ocm") + "\nUSER_START\nUSER_DEFINED_HBR = {}\nUSER_STOP\n"
    for file, radius_m in ((text.format(12), 12), (text.format(9), 9), (case("even.oem"), 9)):
        load(file)
        assert profiles_of({90001: "OTHER"})[90001].radius_m == radius_m
