"""Staff accounts, their roles, and the one-time links that set their passwords.

An account is never renamed or deleted, because plans and the audit log name it.
"""

import secrets
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import NamedTuple

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.db import transaction
from django.urls import reverse

from conjunctions.intake.cdm_accounts import SPACE_TRACK
from conjunctions.intake.feeds import CELESTRAK
from dovecote.models import LoginAttempt, SecondFactor
from dovecote.setup.errors import ChangeError
from odcore.models import SYSTEM, AccountLink, AuditEntry, Handover, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.digests import digest_of
from odcore.runtime.locks import lock_until_commit
from odcore.web.handovers import hand_over, holders_of, open_handovers, witnesses_of
from odcore.web.roles import Role, roles_of, set_roles

SUBJECT, COMMAND_LINE = "accounts", "command line"
MADE_FIRST, CHANGED_PASSWORD = "Made the first administrator", "Changed their password"
INVITATION_LASTS, RESET_LASTS = timedelta(days=7), timedelta(days=1)
# The audit log uses these names for what no person did.
_RESERVED = {one.lower() for one in (SYSTEM, CELESTRAK, SPACE_TRACK)}


class NewLink(NamedTuple):
    # The path holds the secret, so it cannot be shown again.
    path: str
    expires_at: datetime


def add_account(name: str, password: str | None = None) -> User:
    """The account has no role yet. Without a password, no one can log in to it."""
    lock_until_commit("accounts")
    user = User(username=User.normalize_username(name))
    user.set_password(password)
    try:
        user.full_clean()
    except ValidationError as error:
        raise ChangeError(" ".join(error.messages), "name") from None
    if user.username.lower() in _RESERVED:
        raise ChangeError(f"The audit log uses the name {name} for the site's own work.", "name")
    if other := User.objects.filter(username__iexact=user.username).first():
        raise ChangeError(f"An account named {other} already exists.", "name")
    user.save()
    return user


@transaction.atomic
def add_first_administrator(name: str, now: datetime) -> str:
    """Returns the random password, which cannot be shown again."""
    password = secrets.token_urlsafe(12)
    User.objects.create_superuser(name, password=password)
    AuditEntry.write(SUBJECT, SYSTEM, MADE_FIRST, now, name)
    return password


@transaction.atomic
def invite(name: str, roles: Collection[Role], by: str, now: datetime) -> NewLink:
    if not roles:
        raise ChangeError("Choose at least one role.", "roles")
    _lock_as(by)
    user = add_account(name)
    set_roles(user, roles)
    _announce(by, f"Invited {user} with the roles: {_listed(roles)}", now)
    return _new_link(user, by, False, now + INVITATION_LASTS, now)


@transaction.atomic
def make_link(user: User, by: str, now: datetime, ends_two_step: bool = False) -> NewLink:
    """The link replaces any earlier one. The old password works until the link is used."""
    _lock_as(by)
    user.refresh_from_db()
    if user.username == by:
        raise ChangeError("Use Change password, at the bottom of the page, for your own account.")
    if not roles_of(user):
        raise ChangeError(f"The account {user} is retired. Give it a role first.")
    if not user.has_usable_password():
        _announce(by, f"Made a new invitation for {user}", now)
        return _new_link(user, by, False, now + INVITATION_LASTS, now)
    also = " and turns off two-step login" if ends_two_step else ""
    _announce(by, f"Made a link that resets the password of {user}{also}", now)
    return _new_link(user, by, ends_two_step, now + RESET_LASTS, now)


@transaction.atomic
def end_two_step(user: User, by: str, now: datetime) -> None:
    SecondFactor.objects.filter(user=user).delete()
    _announce(by, f"Turned off two-step login for {user}", now)


@transaction.atomic
def cancel_link(user: User, by: str, now: datetime) -> None:
    if AccountLink.objects.filter(user=user).delete()[0]:
        AuditEntry.write(SUBJECT, by, f"Cancelled the link for {user}", now)


def live_links(now: datetime) -> list[AccountLink]:
    rows = AccountLink.objects.filter(expires_at__gt=now).select_related("user")
    return [one for one in rows if one.password_sha256 == digest_of(one.user.password)]


def find_link(secret: str, now: datetime) -> AccountLink | None:
    sha256 = digest_of(secret)
    return next((one for one in live_links(now) if one.sha256 == sha256), None)


@transaction.atomic
def use_link(secret: str, password: str, now: datetime) -> User:
    """Sets the password, which also ends every session of the account."""
    lock_until_commit("accounts")
    if (link := find_link(secret, now)) is None:
        raise ChangeError("This link has been used, or is no longer valid.")
    user, is_reset = link.user, link.user.has_usable_password()
    user.set_password(password)
    user.save(update_fields=["password"])
    link.delete()
    LoginAttempt.objects.filter(username=user.username).delete()
    if link.ends_two_step:
        SecondFactor.objects.filter(user=user).delete()
    maker = link.made_by if link.holders else f"the {COMMAND_LINE}"
    what = (
        f"The password of {user} was reset with a link from {maker}"
        if is_reset
        else f"The account {user} was opened with an invitation from {maker}"
    )
    if link.holders:
        hand_over(user, link.made_by, set(link.holders), what, now)
    _announce(user.username, what, now, is_sentence=True)
    return user


@transaction.atomic
def change_roles(user: User, roles: Collection[Role], by: str, now: datetime) -> None:
    """An account with no role is retired.

    Only the command line can take away the last administrator, because it can also make another.
    """
    _lock_as(by)
    user.refresh_from_db()
    before = roles_of(user)
    is_demoted = Role.ADMINISTRATOR in before and Role.ADMINISTRATOR not in roles
    if is_demoted and by != COMMAND_LINE and not other_administrators(user):
        raise ChangeError(
            f"The account {user} is the last administrator who can log in. Make another one first.",
            "roles",
        )
    set_roles(user, roles)
    if not roles:
        AccountLink.objects.filter(user=user).delete()
    # Someone who is no longer an administrator must not keep a way into other accounts.
    if is_demoted:
        AccountLink.objects.filter(made_by=user.username).delete()
    _announce(by, f"Gave {user} the roles: {_listed(roles) or 'none'}", now)
    # A handover that no one confirmed may have passed unnoticed while the account could do little.
    last = Handover.objects.filter(user=user).order_by("pk").last()
    if roles_of(user) - before and by != COMMAND_LINE and last and last.closed_at is None:
        what = f"The account {user}, whose password came from a link of {last.by}, got a new role"
        hand_over(user, last.by, set(last.holders), what, now)


@transaction.atomic
def confirm_handover(key: int, by: str, now: datetime) -> None:
    lock_until_commit("accounts")
    handover = open_handovers(now).filter(pk=key).first()
    if handover is None:
        raise ChangeError("That change no longer waits for a confirmation. Check the list again.")
    if by != COMMAND_LINE and by not in witnesses_of(handover, now):
        raise ChangeError("You have a part in this change, so another approver must confirm it.")
    Handover.objects.filter(pk=key).update(closed_at=now)
    _announce(by, f"Confirmed that {handover.user} is used only by its owner", now)


def other_administrators(user: User) -> list[User]:
    rows = User.objects.filter(is_superuser=True, is_active=True, is_staff=True).exclude(pk=user.pk)
    return [one for one in rows if one.has_usable_password()]


def granted_roles(user: User) -> list[Role]:
    """Returns the roles that were chosen for the account, without those that they imply."""
    roles = roles_of(user)
    if Role.ADMINISTRATOR in roles:
        return [Role.ADMINISTRATOR]
    return [one for one in Role if one in (roles - {Role.VIEWER} or roles)]


def _lock_as(by: str) -> None:
    """The role is checked again under the lock, since two administrators may demote each other."""
    lock_until_commit("accounts")
    if by != COMMAND_LINE and Role.ADMINISTRATOR not in roles_of(User.objects.get(username=by)):
        raise ChangeError("You are no longer an administrator.")


def _new_link(user: User, by: str, ends_two_step: bool, end: datetime, now: datetime) -> NewLink:
    secret = secrets.token_urlsafe(32)
    values = {
        "sha256": digest_of(secret),
        "made_by": by,
        "holders": [] if by == COMMAND_LINE else sorted(holders_of(by, now)),
        "password_sha256": digest_of(user.password),
        "ends_two_step": ends_two_step,
        "expires_at": end,
    }
    AccountLink.objects.update_or_create(user=user, defaults=values)
    return NewLink(reverse("account-link", args=[secret]), end)


def _announce(by: str, action: str, now: datetime, is_sentence: bool = False) -> None:
    """Those who follow plans are told too, because the two-person rule rests on the accounts."""
    AuditEntry.write(SUBJECT, by, action, now)
    text = f"{action}." if is_sentence else f"{action}. This was done by {by}."
    for topic in (Topic.SITE, Topic.PLANS):
        key, subject = f"{action} {now}", "A staff account has changed"
        raise_alert(topic, key, subject, text, reverse("people"), now)


def _listed(roles: Collection[Role]) -> str:
    return ", ".join(roles)
