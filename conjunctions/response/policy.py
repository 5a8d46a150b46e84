"""The paper's policy: contact an operator who can manoeuvre, or turn edge-on, or monitor."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from django.conf import settings

from conjunctions.catalog.profiles import Profile, profiles_from, profiles_of
from conjunctions.models import Assessment, Event, Level
from odcore.templatetags.quantities import metres, pc


class Action(StrEnum):
    CONTACT = "Contact the operator"
    ATTITUDE = "Minimum-area attitude"
    MONITOR = "Monitor"
    # This is the released name of the same response.
    WATCH = MONITOR


@dataclass(frozen=True)
class Response:
    action: Action
    reason: str


def profile_of(event: Event) -> Profile | None:
    """Returns None if the other object is ours."""
    return profiles_by_event([event]).get(event.pk)


def profiles_by_event(events: Sequence[Event]) -> dict[int, Profile]:
    """Returns profiles by event key, in a fixed number of queries.

    An event within the fleet has no profile.
    """
    outside = [one for one in events if not one.other_satellite_id]
    by_number = profiles_of(
        {one.other_number: one.other_name for one in outside if one.other_number}
    )
    found = {one.pk: by_number[one.other_number] for one in outside if one.other_number}
    if unknown := [one for one in outside if not one.other_number]:
        messages = Assessment.objects.filter(event__in=unknown).exclude(cdm=None)
        facts = dict(messages.order_by("cdm__created").values_list("event", "cdm__other_facts"))
        profiles = profiles_from([(one.other_name, facts.get(one.pk, {})) for one in unknown])
        found |= {one.pk: profile for one, profile in zip(unknown, profiles, strict=True)}
    return found


def response_to(event: Event, profile: Profile | None) -> Response:
    if event.governing is None:
        return Response(Action.MONITOR, "The latest screening no longer finds this approach.")
    if event.level == Level.LOW:
        return Response(
            Action.MONITOR, f"Pc is below the watch threshold of {pc(settings.DOVECOTE_WATCH_PC)}."
        )
    if profile and profile.can_dodge:
        return Response(
            Action.CONTACT, f"{event.other_name} is active and can manoeuvre, and we cannot."
        )
    if profile is None:
        other = "Both satellites are ours."
    elif (
        profile.manoeuvrable is None
        and profile.active is not False
        and profile.object_type in ("", "PAYLOAD")
    ):
        other = f"{event.other_name} is not known to be able to manoeuvre."
    else:
        other = f"{event.other_name} cannot manoeuvre."
    suits, why = suits_attitude(event.governing)
    return Response(Action.ATTITUDE if suits else Action.MONITOR, f"{other} {why}")


def suits_attitude(assessment: Assessment) -> tuple[bool, str]:
    """Returns whether a minimum-area attitude suits the encounter, and a sentence that says why."""
    miss, sigma = metres(assessment.miss_m), metres(assessment.plane_sigmas_m[1])
    small_miss_m, small_sigma_m = (
        1e3 * settings.DOVECOTE_SMALL_MISS_KM,
        1e3 * settings.DOVECOTE_SMALL_SIGMA_KM,
    )
    if not assessment.is_brief:
        return False, "The approach is so slow that there is no single direction to turn towards."
    if assessment.miss_m <= small_miss_m and assessment.plane_sigmas_m[1] <= small_sigma_m:
        return True, f"The miss of {miss} and its uncertainty of {sigma} are both small."
    if Level.of(assessment.pc) == Level.ACT:
        return True, (
            f"Pc is over the act threshold, although the miss is {miss} "
            f"and its uncertainty is {sigma}."
        )
    if assessment.miss_m > small_miss_m:
        return False, f"The miss of {miss} is more than {metres(small_miss_m)}."
    return False, f"The miss is uncertain by {sigma}, which is more than {metres(small_sigma_m)}."
