"""How far a published orbit can be trusted now.

Files, pages, the API, screenings, approvals and the health check all take the answer from here.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from django.db import connection
from django.db.models import Exists, OuterRef, Subquery

from ephemerides.models import Entry, Publication
from ephemerides.publication.gate import awaiting_staff
from odcore.estimation.checks import NEWEST_PASS, UNSETTLED
from odcore.estimation.process_noise import STRONG_STORM
from odcore.histories.history_fit import NEWEST_TLE
from odcore.models import Satellite, Solution
from odcore.orbits.identification import telling_identifications
from odcore.quality.fleet_health import is_quiet

OLD, TOO_OLD = timedelta(days=1), timedelta(days=3)
NOT_FLYING = "The satellite is not flying"
UNUSUAL_DRAG = "The satellite's drag is"
HELD = "Newer orbit held"
# An ephemeris whose warning begins with a key may drift out of its covariance. Each value can be
# followed by "for 0A01 and 0A02".
_DRAG_RISKS = {
    STRONG_STORM: "A strong geomagnetic storm may make the predicted orbit wrong",
    UNUSUAL_DRAG: "Unusual drag may make the predicted orbit wrong",
}


@dataclass(frozen=True)
class Concern:
    """One reason to trust an orbit less than usual."""

    label: str
    # The warning is for the public. It is blank where the label says enough.
    warning: str = ""
    # The fault is set where the satellite may be far outside its covariance. Its text can be
    # followed by "for 0A01 and 0A02".
    fault: str = ""


@dataclass(frozen=True)
class Trust:
    entry: Entry
    concerns: list[Concern]

    @property
    def labels(self) -> list[str]:
        return [one.label for one in self.concerns]

    @property
    def warnings(self) -> list[str]:
        """Returns every warning for the public, with the most serious first."""
        found = [one.warning for one in self.concerns if one.warning]
        if ephemeris := self.entry.ephemeris:
            found += [*ephemeris.solution.warnings, *ephemeris.warnings]
        return found

    @property
    def faults(self) -> list[str]:
        return [one.fault for one in self.concerns if one.fault]

    @property
    def drag_risks(self) -> list[str]:
        """Returns why the prediction may go wrong later, although the orbit is right now."""
        warnings = self.entry.ephemeris.warnings if self.entry.ephemeris else []
        return [
            risk
            for start, risk in _DRAG_RISKS.items()
            if any(text.startswith(start) for text in warnings)
        ]


@dataclass(frozen=True)
class LatestNews:
    """What the site knows now about the satellites of one publication, by their keys."""

    publication_id: int | None
    # Each value says why the satellite's newest solution is held.
    held: dict[int, str]
    # Each value is the catalog number that the satellite matches, or None if it matches nothing.
    matches: dict[int, int | None]

    @classmethod
    def about(cls, publication: Publication | None) -> "LatestNews":
        with connection.cursor() as cursor:
            cursor.execute(*_news_query())
            rows = cursor.fetchall()
        return cls(
            publication.pk if publication else None,
            {key: held for key, held, _, _ in rows if held},
            {key: number for key, _, is_telling, number in rows if is_telling},
        )


@cache
def _news_query() -> tuple[str, tuple[Any, ...]]:
    """Returns SQL and its parameters, which take longer to build than the query takes to run."""
    own = {"satellite": OuterRef("pk")}
    rows = Satellite.objects.annotate(
        held=Subquery(awaiting_staff().filter(**own).values("held")[:1]),
        is_telling=Exists(telling_identifications().filter(**own)),
    ).values_list("pk", "held", "is_telling", "identification__number")
    return rows.query.sql_with_params()


def trust_in(entry: Entry, now: datetime, news: LatestNews | None = None) -> Trust:
    """Give `news` when asking about many entries. It counts only for its own publication."""
    news = news or LatestNews.about(Publication.current())
    if entry.ephemeris is None:
        return Trust(entry, [Concern("Not published", fault="No orbit is published")])
    held, number_warning = None, entry.number_warning
    if entry.publication_id == news.publication_id:
        held, number_warning = news.held.get(entry.satellite_id), warning_of_number(entry, news)
    concerns = list(_concerns(entry, held or entry.held, now))
    if number_warning:
        concerns.append(Concern("Catalog number in doubt", number_warning))
    return Trust(entry, concerns)


def fleet_trust(publication: Publication, now: datetime) -> list[Trust]:
    entries = publication.entries.select_related("ephemeris__solution")
    names = ("values", "covariance", "calibrated_values", "calibrated_covariance", "details")
    bulky = (f"ephemeris__solution__{name}" for name in names)
    news = LatestNews.about(publication)
    return [trust_in(one, now, news) for one in entries.defer("omm", "oem_comments", *bulky)]


def fault_sentences(trusts: Iterable[Trust]) -> list[str]:
    """Returns a sentence for each kind of fault or risk, which names its satellites."""
    names: dict[str, list[str]] = {}
    for trust in trusts:
        for fault in (*trust.faults, *trust.drag_risks):
            names.setdefault(fault, []).append(trust.entry.hardware_id)
    return [f"{fault} for {', '.join(found)}." for fault, found in names.items()]


def warning_of_number(entry: Entry, news: LatestNews) -> str:
    """The warning is blank unless identification contradicts the entry's catalog number."""
    number, match = entry.norad_id, news.matches.get(entry.satellite_id, entry.norad_id)
    # An orbit that newer measurements contradict is not evidence against the catalog.
    is_contradicted = entry.held or entry.fit_problem or entry.satellite_id in news.held
    if number is None or match == number or (match is None and is_contradicted):
        return ""
    found = (
        f"our tracking of it matches object {match} of the public catalog"
        if match
        else "the public catalog's TLE of that number does not follow it"
    )
    return (
        f"This satellite is published under catalog number {number}, but {found}. It is probably "
        f"cross-tagged: TLEs and conjunction messages for {number} may describe another object. "
        f"Identify it by its hardware id, {entry.hardware_id}."
    )


def _concerns(entry: Entry, held: str, now: datetime) -> Iterator[Concern]:
    assert entry.ephemeris is not None
    ephemeris, solution = entry.ephemeris, entry.ephemeris.solution
    if solution.withdrawn:
        warning = f"This orbit has been withdrawn. Do not use it. {solution.withdrawn}"
        yield Concern("Withdrawn", warning, "The published orbit has been withdrawn")
    if held:
        warning = f"A newer solution is held for review. {held} This orbit may be wrong."
        yield Concern(HELD, warning, "A newer orbit is held, so the published one may be wrong")
    if now > ephemeris.stop:
        yield Concern("Expired", fault="The published ephemeris has ended")
    if ephemeris.reentry:
        yield Concern(
            "Re-entering", f"Ends at predicted re-entry, {ephemeris.reentry:%Y-%m-%dT%H:%M}Z."
        )
    if entry.fit_problem:
        warning = "The latest fit failed, so this is the last good orbit, and it may be wrong."
        yield Concern("Fit failed", f"{warning} {entry.fit_problem}", "The latest fit failed")
    if any(text.startswith(NEWEST_PASS) for text in solution.warnings):
        warning = "The newest measurements disagree with this orbit, so it may be wrong."
        yield Concern("Newest pass rejected", warning, "The newest pass disagrees with the orbit")
    elif any(text.startswith(UNSETTLED) for text in solution.warnings):
        warning = "The measurements are not yet fully explained, so this orbit may be wrong."
        yield Concern("Unsettled fit", warning, "The fit is unsettled after a disturbance")
    elif any(text.startswith(NEWEST_TLE) for text in solution.warnings):
        yield Concern("TLEs disagree", fault="The newest TLE disagrees with the earlier ones")
    if any(text.startswith(NOT_FLYING) for text in ephemeris.warnings):
        yield Concern("Window not flown", fault="A commanded window is not being flown")
    # The epoch is that of the last measurement used. Excluded and rejected ones do not count.
    if (age := now - solution.epoch) > TOO_OLD:
        warning = f"This orbit is based on data {age / OLD:.1f} days old, so it may be wrong."
        yield Concern("Old solution", warning, f"The orbit is over {TOO_OLD.days} days old")
    elif is_quiet(solution, now):
        yield Concern("Old solution")
    if solution.source == Solution.Source.TLE:
        yield Concern("From a TLE")
    if solution.source == Solution.Source.STATE:
        yield Concern("Imported state")
    if solution.warnings:
        yield Concern("Fit warning")
