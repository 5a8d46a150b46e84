import pytest

from ephemerides.delivery.candidates import send_candidates
from ephemerides.delivery.services import client_of
from ephemerides.models import SentOrbit
from odcore.formats.detect import read_any
from odcore.runtime.outbound import BusyError, OutboundError, RefusedError
from odcore.services.space_track import SpaceTrack
from tests.support.encounters import Intruder
from tests.support.sending import HOUR, START, service, subscribe, tables_of, thin  # noqa: F401
from tests.support.services.fixtures import spacetrack, starlink, tracss  # noqa: F401
from tests.support.services.messages import Reply, json_reply

# ruff: noqa: F811


@pytest.fixture
def cdm(first):
    """Returns the text of a message that has this number, and is of an event of its own."""
    texts = {hours: Intruder(hours=hours).cdm() for hours in (0.05, 12)}

    def numbered(number, hours=12):
        lines = texts[hours].replace("30001", str(30001 + number)).splitlines()
        return "\n".join(
            f"MESSAGE_ID = {number}" if line.startswith("MESSAGE_ID") else line for line in lines
        )

    return numbered


def read_all(subscription, cursor="", now=START):
    """Makes a client for each page, as a task may have to."""
    found = []
    for _ in range(50):
        with client_of(subscription) as client:
            page = client.cdm_page(cursor, now)
        found, cursor = [*found, *page.cdms], page.cursor
        if page.is_last:
            return found, cursor
    raise AssertionError("The pages do not end.")


def ids(cdms):
    return [int(read_any(one.document).messages[0].message_id) for one in cdms]


def test_pages_give_each_message_once_and_only_those_that_matter(service, cdm, monkeypatch):
    monkeypatch.setattr("odcore.services.tracss.PAGE_SIZE", 2)
    monkeypatch.setattr("odcore.services.space_track.PAGE_SIZE", 2)
    service.page_size, subscription = 2, subscribe(service)
    service.add_cdm(cdm(99, hours=0.05))
    found, cursor = read_all(subscription)
    assert found == []
    for batch in (range(5), range(0), range(5, 6)):
        for number in batch:
            service.add_cdm(cdm(number))
        found, cursor = read_all(subscription, cursor)
        assert ids(found) == list(batch)


def test_an_expired_login_is_renewed_and_a_rate_limit_is_reported(service, cdm):
    service.add_cdm(cdm(1))
    with client_of(subscribe(service)) as client:
        cursor = client.cdm_page("", START).cursor
        service.add_cdm(cdm(2))
        (getattr(service, "expire_sessions", None) or service.expire_tokens)()
        assert ids(client.cdm_page(cursor, START).cdms)[-1] == 2
        service.rate_limit()
        with pytest.raises(BusyError):
            client.cdm_page(cursor, START)
        service.cdms_allowed = False
        with pytest.raises(RefusedError) as refusal:
            client.cdm_page(cursor, START)
    assert refusal.value.status in (401, 403)


@pytest.mark.parametrize(
    "reply",
    [
        Reply(200, "<html>Log in to the network</html>"),
        json_reply({"error": "The database is busy."}),
        json_reply({"status": 404, "path": "/metadata/v2/tracssCdm"}, 404),
        Reply(302, headers={"Location": "/elsewhere"}),
    ],
)
def test_a_strange_answer_is_never_an_empty_page(db, service, reply):
    with client_of(subscribe(service)) as client:
        cursor = client.cdm_page("", START).cursor
        service.answer_next(reply)
        with pytest.raises(OutboundError):
            client.cdm_page(cursor, START)
    assert service.requests_to("/elsewhere") == []


@pytest.mark.parametrize("status", [200, 204, 404])
def test_tracss_has_three_ways_to_say_that_there_is_nothing(db, tracss, status):
    tracss.empty_status = status
    assert read_all(subscribe(tracss))[0] == []


def test_tracss_is_asked_for_one_new_token_and_no_more(db, tracss):
    read_all(subscription := subscribe(tracss))
    tracss.answer_next(json_reply("Action is Forbidden", 401), times=9, path="Cdm")
    with pytest.raises(RefusedError):
        read_all(subscription)
    assert [request.status for request in tracss.requests[2:]] == [401, 200, 401]


def test_a_cursor_is_not_carried_to_another_account(tracss, cdm):
    tracss.add_cdm(cdm(1))
    cursor = read_all(subscribe(tracss))[1]
    tracss.client_id = "another"
    assert ids(read_all(subscribe(tracss, name="Other"), cursor)[0]) == [1]


def test_space_track_finds_a_message_that_is_listed_after_a_higher_one(spacetrack, cdm):
    for number in range(3):
        spacetrack.add_cdm(cdm(number))
    subscription, rows = subscribe(spacetrack), spacetrack.tables["expandedspacedata/cdm"]
    late = rows.pop(1)
    found, cursor = read_all(subscription)
    assert ids(found) == [0, 2]
    rows.append(late)
    found, cursor = read_all(subscription, cursor, START + 8 * HOUR)
    assert 1 in ids(found)
    assert read_all(subscription, cursor, START + 9 * HOUR)[0] == []


def test_space_track_gives_its_catalog_and_never_sleeps(spacetrack, settings, monkeypatch):
    monkeypatch.setattr("spacetrack.base.time.sleep", pytest.fail)
    paths = {
        "elements_csv": "query/class/gp/decay_date/null-val/epoch/%3Enow-30/format/csv",
        "satcat_csv": "query/class/satcat/current/Y/format/csv",
    }
    with SpaceTrack(spacetrack.identity, spacetrack.password, spacetrack.url) as client:
        for name, path in paths.items():
            spacetrack.answer_next(Reply(200, b"NAME\r\n\xc3\x85\r\n"), path=path)
            assert getattr(client, name)() == b"NAME\r\n\xc3\x85\r\n"
        for spacetrack.limit_status in (500, 200):
            spacetrack.rate_limit()
            with pytest.raises(BusyError):
                client.elements_csv()
        # The package has a limit of its own, of 30 requests a minute.
        with pytest.raises(BusyError):
            [client.cdm_page("", START) for _ in range(31)]
    assert list((settings.DOVECOTE_HOME / "cache" / "space-track").glob("*.json"))
    assert spacetrack.sessions == {}


def test_starlink_gives_a_candidate_s_messages_once_it_is_screened(
    thin, starlink, cdm, monkeypatch
):
    monkeypatch.setattr("odcore.services.starlink_cdms._FILES_IN_A_PAGE", 2)
    starlink.page_size, starlink.screened_status = 3, "not_screened"
    subscription = subscribe(starlink)
    row = send_candidates(subscription, "Avoidance 12", tables_of(thin), START)[1]
    starlink.add_cdm(cdm(0))
    found, cursor = read_all(subscription)
    assert (ids(found), found[0].is_of_candidate) == ([0], False)
    for number in range(1, 6):
        starlink.add_cdm(cdm(number), starlink.uploads[1])
    starlink.set_status(starlink.uploads[1], "screened")
    found, cursor = read_all(subscription, cursor)
    assert ids(found) == [1, 2, 3, 4, 5]
    assert {(one.is_of_candidate, SentOrbit.behind(one.trajectory_ids)) for one in found} == {
        (True, row)
    }
    assert read_all(subscription, cursor)[0] == []
