"""One turn of uploads to a screening service, within its limits and the task's."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime

from ephemerides.delivery.copying import UnfinishedError
from ephemerides.delivery.services import TERMS, client_of
from ephemerides.models import SentOrbit, Subscription
from odcore.runtime.clock import CLOCK_SLACK
from odcore.runtime.outbound import BusyError
from odcore.services.exchange import OutgoingOrbit

# No request starts after this time. The last one may then take a minute within the task's limit.
TURN_S = 40.0


@dataclass(frozen=True)
class Upload:
    # The row is saved with the service's answer.
    row: SentOrbit
    # An ephemeris is large, so it is loaded only when its turn comes.
    orbit: Callable[[], OutgoingOrbit]


def upload(
    subscription: Subscription,
    uploads: Sequence[Upload],
    now: datetime,
    is_still_wanted: Callable[[], bool] = lambda: True,
) -> None:
    """Raises UnfinishedError or BusyError if some are left. Each answer is stored at once.

    The caller holds the subscription's lock.
    """
    if not uploads:
        return
    allowed, wait_s = _allowance(subscription, len(uploads), now)
    if not allowed:
        raise BusyError(wait_s)
    deadline, size = time.monotonic() + TURN_S, TERMS[subscription.method].orbits_in_a_request
    with client_of(subscription) as client:
        for done in range(0, allowed, size):
            if done and (time.monotonic() > deadline or not is_still_wanted()):
                raise UnfinishedError(f"Orbits sent in this turn: {done} of {len(uploads)}.")
            batch = uploads[done : min(done + size, allowed)]
            orbits = [one.orbit() for one in batch]
            receipts = client.send_orbits(orbits, now)
            for one, orbit, receipt in zip(batch, orbits, receipts, strict=True):
                one.row.catalog_number, one.row.radius_m = orbit.catalog_number, orbit.radius_m
                for name, value in asdict(receipt).items():
                    setattr(one.row, name, value)
            SentOrbit.objects.bulk_create(one.row for one in batch)
    if allowed < len(uploads):
        raise BusyError(_allowance(subscription, 1, now)[1])


def _allowance(subscription: Subscription, wanted: int, now: datetime) -> tuple[int, float]:
    """Returns how many orbits may go now, and how long to wait if none may."""
    wait_s = 0.0
    for period, most in TERMS[subscription.method].limits:
        recent = subscription.sent_orbits.filter(
            sent_at__gt=now - period, sent_at__lte=now + CLOCK_SLACK
        )
        times = list(recent.order_by("-sent_at").values_list("sent_at", flat=True)[:most])
        wanted = min(wanted, most - len(times))
        if len(times) == most:
            wait_s = max(wait_s, (times[-1] + period - now).total_seconds())
    return wanted, wait_s
