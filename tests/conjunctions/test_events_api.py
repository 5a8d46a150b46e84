"""Events and their history, for a token of scope `events`."""

from datetime import datetime

import pytest

from conjunctions.triage import actions
from odcore.models import ApiToken
from tests.support.desk import (
    ACT_PC,
    HOUR,
    LOW_PC,
    WATCH_PC,
    dove,
    event_with,
    reported,
    with_drag_option,
)
from validation.flights import NOW

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


@pytest.fixture
def get(client):
    client.defaults["HTTP_AUTHORIZATION"] = f"Token {ApiToken.issue('desk', scope='events')}"
    return lambda path="", **query: client.get(f"/api/v1/events/{path}", query)


def test_the_list_is_filtered_and_paged_and_says_when_it_may_be_incomplete(get, client):
    act, low = event_with(ACT_PC), event_with(LOW_PC, "FAR", satellite=dove(2))
    past = event_with(WATCH_PC, hours=-5)
    for query, expected in [
        ({}, [act, low, past]),
        ({"show": "first"}, [act]),
        ({"show": "coming", "level": "low"}, [low]),
        ({"satellite": "0A02"}, [low]),
        ({"need": "decision"}, [act]),
        ({"before": NOW.isoformat()}, [past]),
        ({"after": NOW.isoformat(), "q": "deb"}, [act]),
    ]:
        assert [one["id"] for one in get(**query).json()["results"]] == [e.pk for e in expected]
    response = get(page_size=2)
    page = response.json()
    assert (page["count"], page["warnings"]) == (3, ["No screening has finished yet."])
    assert [one["id"] for one in client.get(page["next"]).json()["results"]] == [past.pk]
    assert response["Cache-Control"] == "private, no-store"


def test_a_mistake_is_an_error_and_not_an_empty_list(get):
    for query in ({"satellite": "0A99"}, {"levle": "act"}, {"after": "soon"}, {"page_size": 501}):
        response = get(**query)
        assert (response.status_code, response.json().keys()) == (400, query.keys())
    missing = get(page=2), get("7/"), get("7/history/"), get("9" * 30 + "/audit/")
    assert {one.status_code for one in missing} == {404}


def test_an_event_has_its_options_its_history_and_its_audit_trail(get):
    event = with_drag_option(reported(event_with(WATCH_PC), ACT_PC, NOW + HOUR), hours=10)
    actions.assign([event.pk], "sam", "sam", NOW)
    found = get(f"{event.pk}/").json()
    facts = [found[name] for name in ("level", "need", "recommended", "owner", "listed")]
    assert facts == ["act", "decision", "Add high drag", "sam", True]
    assert found["warnings"] == ["No screening has finished yet."]
    assert datetime.fromisoformat(found["deadline"]) == NOW + 10 * HOUR
    assert [one["pc"] for one in (found["governing"], *found["sources"])] == [ACT_PC] * 2
    reaching = [(one["choice"], one["pc"]) for one in found["options"] if one["reaches_target"]]
    assert reaching == [("drag", 1e-8)]
    history = get(f"{event.pk}/history/").json()["results"]
    assert [one["pc"] for one in history] == [WATCH_PC, ACT_PC]
    assert history[0]["cdm"]["originator"] == "AGENCY"
    [entry] = get(f"{event.pk}/audit/").json()["results"]
    assert (entry["user"], entry["action"]) == ("sam", "Took ownership")
