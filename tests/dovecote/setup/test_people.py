"""Invitations, resets, roles and tokens, and the two-person rule that rests on them."""

from datetime import timedelta
from urllib.parse import urlsplit

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from dovecote.models import SecondFactor
from dragcontrol.models import Plan
from dragcontrol.workflow.approval import DecisionError, approve
from dragcontrol.workflow.authors import why_not_by
from odcore.models import AccountLink, Alert, AlertChannel, ApiToken, AuditEntry, Handover
from tests.support.desk import logged_in
from tests.support.fleet import restore_or_build
from tests.support.plans import publish_flock_and_plan
from validation.flights import NOW

PEOPLE, PASSWORD = "/staff/setup/people/", "a long, new password"
LATER = NOW + timedelta(hours=49)


def link_in(page):
    return urlsplit(page.context["secret"]).path


def accept(link, password=PASSWORD):
    client = Client()
    client.post(link, {"new_password1": password, "new_password2": password})
    return client


def invited(by, name, *roles):
    return accept(link_in(by.post(PEOPLE, {"name": name, "roles": roles})))


def change(by, name, **fields):
    key = User.objects.get(username=name).pk
    return by.post(reverse("person", args=[key]), fields, follow=True)


def colleague(name, *roles):
    """This account was made on the command line, so no administrator has had its password."""
    client, user = logged_in(name, *roles), User.objects.get(username=name)
    user.set_password("their own password")
    user.save()
    client.force_login(user)
    return client


def may_approve(user, proposer, now=NOW):
    return not why_not_by(Plan(proposed_by=proposer), user, now)


def confirm(by, name):
    key = Handover.objects.filter(user__username=name).latest("pk").pk
    return by.post(reverse("confirm-handover", args=[key]), follow=True)


@pytest.fixture
def ada(db, clock):
    return colleague("ada", "administrator")


def test_an_invitation_works_once_and_only_its_hash_is_stored(ada, client):
    link = link_in(ada.post(PEOPLE, {"name": "bo", "roles": ["planner"]}))
    assert link.split("/")[-2] not in str(
        [*AccountLink.objects.values(), *AuditEntry.objects.values()]
    )
    assert [client.get(link).status_code for _ in range(2)] == [200, 200]
    assert accept(link, "password").get("/staff/").status_code == 302
    assert accept(link).get("/staff/").status_code == 200
    assert client.get(link).status_code == 410
    for name, problem in (("BO", "already exists"), ("dovecote", "audit log"), ("a b", "valid")):
        assert problem in ada.post(PEOPLE, {"name": name, "roles": ["viewer"]}).text


@pytest.mark.parametrize("end", ["time", "newer link", "cancel", "retire", "password", "demotion"])
def test_a_link_ends_early(ada, client, clock, end):
    other = colleague("bo", "administrator")
    link = link_in(change(ada, "bo", link=""))
    if end == "time":
        clock(NOW + timedelta(hours=25))
    elif end == "password":
        User.objects.filter(username="bo").update(password="changed")
    elif end == "demotion":
        change(other, "ada", save="", roles=["viewer"])
    else:
        change(ada, "bo", **{end.removeprefix("newer "): ""})
    assert client.get(link).status_code == 410


def test_a_reset_ends_the_sessions_and_is_no_way_round_two_step_login(ada):
    old = colleague("bo", "planner")
    SecondFactor.objects.create(user=User.objects.get(username="bo"), secret="A" * 32, last_step=0)
    new = accept(link_in(change(ada, "bo", link="")))
    assert [one.get("/staff/").status_code for one in (old, new)] == [302, 302]
    link = link_in(change(ada, "bo", link="", ends_two_step="on"))
    assert SecondFactor.objects.exists()
    assert accept(link).get("/staff/").status_code == 200


def test_the_last_administrator_stays_and_an_open_invitation_does_not_count(ada):
    link = link_in(ada.post(PEOPLE, {"name": "bo", "roles": ["administrator"]}))
    assert "last administrator" in change(ada, "ada", save="", roles=["viewer"]).text
    assert "last administrator" in change(ada, "ada", retire="").text
    accept(link)
    change(ada, "ada", retire="")
    assert ada.get("/staff/").status_code == 302


def test_accounts_that_one_administrator_opened_count_as_one_person_for_two_days(ada):
    invited(invited(ada, "bo", "administrator"), "cy", "approver")
    invited(ada, "di", "planner")
    pairs = [("bo", "ada"), ("ada", "bo"), ("cy", "ada"), ("cy", "di"), ("ada", "di")]
    assert not any(may_approve(*pair) for pair in pairs)
    assert "must confirm it" in confirm(ada, "cy").text
    assert all(may_approve(*pair, LATER) for pair in pairs)


def test_a_reset_is_shown_to_all_and_holds_until_an_uninvolved_approver_confirms(ada):
    AlertChannel.objects.create(destination="duty@example.org", topics=["plans", "site"])
    colleague("bo", "approver")
    third, viewer = colleague("cy", "approver"), colleague("di", "viewer")
    link = link_in(change(ada, "bo", link=""))
    assert may_approve("bo", "ada")
    taken = accept(link)
    assert Alert.objects.count() == 2
    assert "The password of bo was reset with a link from ada" in viewer.get("/staff/").text
    for involved in (ada, taken):
        assert "must confirm it" in confirm(involved, "bo").text
    assert (may_approve("bo", "ada", LATER), may_approve("bo", "cy")) == (False, True)
    confirm(third, "bo")
    assert may_approve("bo", "ada")
    assert "was reset" not in viewer.get("/staff/").text


def test_an_old_quiet_account_is_held_again_when_it_gains_a_role(ada, clock):
    invited(ada, "bo", "viewer")
    clock(LATER)
    change(ada, "bo", save="", roles=["approver"])
    assert not may_approve("bo", "ada", LATER)
    call_command("user", "confirm", "bo")
    assert may_approve("bo", "ada", LATER)


def test_approval_is_refused_and_later_records_who_gave_the_access(db, clock):
    restore_or_build(publish_flock_and_plan)
    plan = Plan.objects.get()
    second = invited(colleague("pat", "administrator"), "bo", "approver")
    assert "do not yet count as two people" in second.get(reverse("plan", args=[plan.pk])).text
    with pytest.raises(DecisionError, match="invitation from pat"):
        approve(plan.pk, "bo", timezone.now(), acknowledged=True)
    Handover.objects.update(ends_at=NOW)
    approve(plan.pk, "bo", timezone.now(), acknowledged=True)
    assert AuditEntry.about(plan).filter(detail__contains="invitation from pat").exists()


def test_a_link_from_the_command_line_makes_the_first_administrator(db, clock, capsys):
    call_command("user", "invite", "ada", "administrator")
    ada = accept(urlsplit(capsys.readouterr().out.strip()).path)
    assert (ada.get("/staff/setup/tokens/").status_code, Handover.objects.count()) == (200, 0)


def test_a_token_is_shown_once_can_be_bound_and_is_revoked(ada):
    path, values = "/staff/setup/tokens/", {"name": "them", "scope": "cdms"}
    wrong = ada.post(path, values | {"scope": "metrics", "originator": "X"})
    assert "only with the scope cdms" in wrong.text
    secret = ada.post(path, values).context["secret"]
    assert "already named" in ada.post(path, values).text
    assert secret not in ada.get(path).text
    own = f"{path}{ApiToken.find(secret).pk}/"
    ada.post(own, {"originator": " THEIR  NAME"})
    assert ApiToken.find(secret).originator == "THEIR NAME"
    ada.post(own, {"revoke": ""})
    assert ApiToken.find(secret) is None
    assert [one.action.split()[0] for one in AuditEntry.objects.all()] == [
        "Revoked",
        "Changed",
        "Created",
    ]
