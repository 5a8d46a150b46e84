"""The steps from the first login to the first screened publication.

Each step looks at what the site holds, so it is also done by a file or by a command.
"""

from dataclasses import dataclass, replace
from datetime import datetime

from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Exists, OuterRef, Q

from conjunctions.analysis.tracks import OLDEST_TLE
from conjunctions.intake.feeds import shown_feeds
from conjunctions.models import Feed, Screening
from dovecote.models import Cycle, SkippedStep
from dovecote.pipeline.cycle import start_cycle
from dovecote.setup import people
from dovecote.setup.errors import ChangeError
from ephemerides.models import Publication
from odcore.models import (
    AlertChannel,
    AuditEntry,
    OutsideElements,
    Satellite,
    Solution,
    Station,
    StoredElements,
)
from odcore.runtime.locks import lock_until_commit
from odcore.runtime.work import nudge
from odcore.web.roles import Role, roles_of

# A site can do without these steps. Each has the words of its button.
SKIPS = {
    "password": "Keep the printed password",
    "contact": "Skip for now",
    "design": "They are Doves",
    "stations": "We have no stations",
    "people": "I work alone",
    "alerts": "Skip for now",
}

_RECENT_SCREENINGS = 48


@dataclass(frozen=True)
class Step:
    name: str
    title: str
    is_done: bool
    # The text says what the site has, or what it lacks and why that matters.
    text: str
    route: str
    button: str
    problem: str = ""
    # The site is working on this step by itself.
    is_running: bool = False
    is_skipped: bool = False

    @property
    def is_open(self) -> bool:
        return not (self.is_done or self.is_skipped)

    @property
    def skip_button(self) -> str:
        return SKIPS.get(self.name, "")


def steps(now: datetime) -> list[Step]:
    skipped = set(SkippedStep.objects.values_list("name", flat=True))
    found = [
        *_password(),
        _contact(),
        _catalog(now),
        _satellites(),
        _design(),
        _stations(),
        _people(),
        _alerts(),
        _publication(),
    ]
    return [replace(one, is_skipped=one.name in skipped and not one.is_done) for one in found]


@transaction.atomic
def set_skipped(name: str, is_skipped: bool, user: str, now: datetime) -> None:
    if name not in SKIPS:
        raise ChangeError("That step cannot be skipped.")
    if is_skipped:
        SkippedStep.objects.get_or_create(name=name)
    else:
        SkippedStep.objects.filter(name=name).delete()
    action = f"{'Skipped' if is_skipped else 'Went back to'} the step for {name}"
    AuditEntry.write("set-up", user, action, now)


def fetch_feeds_now() -> None:
    """The tasks ask only for what is due, so each provider's rules still hold."""
    nudge("conjunctions.tasks.refresh_feeds")
    nudge("odcore.tasks.refresh_environment")


@transaction.atomic
def publish_now(now: datetime) -> None:
    lock_until_commit("cycle schedule")
    if not Satellite.objects.filter(active=True).exists():
        raise ChangeError("There is nothing to publish yet. Add a satellite first.")
    if not Cycle.objects.filter(finished_at=None).exists():
        start_cycle(now)


def _password() -> list[Step]:
    log = AuditEntry.about(people.SUBJECT)
    if (first := log.filter(action=people.MADE_FIRST).first()) is None:
        return []
    is_changed = log.filter(user=first.detail, pk__gt=first.pk).filter(
        Q(action=people.CHANGED_PASSWORD) | Q(action__startswith="The password of")
    )
    is_retired = not User.objects.filter(username=first.detail, is_active=True).exists()
    is_done = is_retired or is_changed.exists()
    text = (
        "The password that was printed at the first start no longer works."
        if is_done
        else f"The password of {first.detail} was printed, and a log may have kept it."
    )
    return [Step("password", "Choose your own password", is_done, text, "password", "Change it")]


def _contact() -> Step:
    name, contact = settings.DOVECOTE_ORIGINATOR, settings.DOVECOTE_CONTACT
    is_done = name != "DOVECOTE" and bool(contact.email or contact.phone)
    text = (
        f"Published files name {name}, and give {contact.email or contact.phone} as the contact."
        if is_done
        else "Published files name your organisation, and tell other operators how to reach you."
    )
    return Step(
        "contact", "Say who you are", is_done, text, "contact-settings", "Enter the details"
    )


def _catalog(now: datetime) -> Step:
    is_done = OutsideElements.objects.filter(epoch__gt=now - OLDEST_TLE).exists()
    feeds = [one for one in shown_feeds() if one.kind == Feed.Kind.ELEMENTS]
    problem = " ".join(f"{one}: {one.problem.removesuffix('.')}." for one in feeds if one.problem)
    title = "Get the outside catalog"
    if not feeds and not is_done:
        text = (
            "No feed is on, because the site is offline or has no CelesTrak groups. Upload a file "
            "of TLEs, so that there is something to screen against."
        )
        return Step("catalog", title, False, text, "upload", "Upload a catalog")
    if is_done:
        fetched = sum(one.succeeded_at is not None for one in feeds)
        text = "The site has recent TLEs."
        text += f" Feeds that have arrived: {fetched} of {len(feeds)}." if feeds else ""
    else:
        text = (
            "The site fetches the catalog by itself, one part each minute. The catalog gives your "
            "satellites' names and TLEs, and the objects to screen against."
        )
    is_running = not is_done and not problem and any(not one.succeeded_at for one in feeds)
    return Step("catalog", title, is_done, text, "screening", "See the feeds", problem, is_running)


def _satellites() -> Step:
    active = Satellite.objects.filter(active=True)
    without_orbit = active.exclude(
        Exists(OutsideElements.objects.filter(catalog_number=OuterRef("norad_id")))
        | Exists(StoredElements.objects.filter(satellite=OuterRef("pk")))
        | Exists(Solution.objects.filter(satellite=OuterRef("pk")))
    )
    text = "Give their catalog numbers, search the catalog by name, or upload a file."
    if count := active.count():
        text = f"The fleet has {_counted(count, 'satellite')}."
        if missing := without_orbit.count():
            text += f" The site has no orbit yet for {missing} of them."
    route, button = (
        ("satellites", "See the list") if count else ("add-satellites", "Add satellites")
    )
    return Step("satellites", "Add your satellites", bool(count), text, route, button)


def _design() -> Step:
    active = Satellite.objects.filter(active=True)
    is_done = active.exists() and not active.filter(design=None).exists()
    text = (
        "Every satellite has a design."
        if is_done
        else "Drag plans and collision risks need the mass and the areas. A satellite with no "
        "design is taken to be a Dove of 5 kg."
    )
    return Step("design", "Describe their design", is_done, text, "designs", "Enter a design")


def _stations() -> Step:
    count = Station.objects.filter(active=True).count()
    text = (
        f"The site has {_counted(count, 'station')}."
        if count
        else "Passes, ranges and Doppler need a station. Orbits from TLEs or GPS need none."
    )
    return Step(
        "stations", "Add ground stations", bool(count), text, "setup-stations", "Add a station"
    )


def _people() -> Step:
    users = User.objects.filter(is_active=True, is_staff=True)
    deciders = [
        one for one in users if roles_of(one) & {Role.APPROVER, Role.PLANNER, Role.RESPONDER}
    ]
    is_done = len(deciders) > 1 and any(Role.APPROVER in roles_of(one) for one in deciders)
    text = "No one may approve their own drag plan, so a second person needs an account."
    if is_done:
        waiting = sum(not one.has_usable_password() for one in deciders)
        text = (
            f"The site has {_counted(len(deciders), 'account')} that can propose or approve plans."
        )
        text += f" Invitations that are not yet accepted: {waiting}." if waiting else ""
    return Step("people", "Invite a second person", is_done, text, "people", "Invite someone")


def _alerts() -> Step:
    channels = list(AlertChannel.objects.values_list("destination", flat=True))
    text = (
        f"Alerts go to {_counted(len(channels), 'destination')}."
        if channels
        else "Without a destination, no one is told of a dangerous conjunction or a failure."
    )
    title = "Choose where alerts go"
    if any("://" not in one for one in channels) and not settings.DOVECOTE_SMTP_URL:
        problem = "E-mail alerts cannot be sent, because no mail server is set."
        return Step("alerts", title, False, text, "feeds-settings", "Set the mail server", problem)
    return Step("alerts", title, bool(channels), text, "alerts", "Add a destination")


def _publication() -> Step:
    title = "Publish and screen"
    # A site that has never had a catalog would otherwise read every screening of its history.
    recent = Screening.objects.order_by("-pk")[:_RECENT_SCREENINGS]
    screening = next((one for one in recent if one.finished_at and one.object_count), None)
    if screening and Publication.current():
        text = (
            f"The site published {_counted(screening.publication.published.count(), 'satellite')} "
            f"and screened them against {_counted(screening.object_count, 'object')}. It now does "
            "this with every cycle."
        )
        return Step("publication", title, True, text, "catalog", "See the public catalog")
    text, problem = "The site fits each orbit, publishes it, and looks for conjunctions.", ""
    cycle = Cycle.objects.order_by("pk").last()
    if cycle and not cycle.finished_at:
        done = cycle.jobs.exclude(finished_at=None).count()
        text = (
            "The orbits are published, and are being screened."
            if cycle.publication_id
            else f"The site has predicted {done} of {cycle.jobs.count()} satellites. The first "
            "cycle also compiles the propagator, which can take a minute or two."
        )
        return Step("publication", title, False, text, "", "", is_running=True)
    if cycle and cycle.publication_id:
        problem = "The orbits are published, but were not screened against an outside catalog."
    elif cycle and (job := cycle.jobs.exclude(withheld="").first()):
        problem = f"The last cycle published nothing. {job.satellite}: {job.withheld}"
    return Step("publication", title, False, text, "", "Publish and screen now", problem)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
