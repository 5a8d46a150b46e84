"""What every screening service's client offers, whatever its protocol."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Protocol, runtime_checkable

from odcore.astro.constants import Floats
from odcore.formats.header import Header
from odcore.formats.ocm import Contact
from odcore.formats.text import Document


@dataclass(frozen=True)
class FetchedCdm:
    # The document holds one message, in any notation that `odcore.formats.detect` reads.
    document: Document
    # These are the service's own ids of the trajectories that the message was made from.
    trajectory_ids: tuple[str, ...] = ()
    # This flag is set if the service says that the message is of a candidate trajectory.
    is_of_candidate: bool = False


@dataclass(frozen=True)
class CdmPage:
    cdms: Sequence[FetchedCdm]
    # The cursor asks for what follows this page. It stays valid after the last page, and then
    # gives the messages that have been made since.
    cursor: str
    is_last: bool


class CdmSource(Protocol):
    def cdm_page(self, cursor: str, now: datetime) -> CdmPage:
        """Returns the page after the cursor, which is blank the first time.

        Raises OutboundError. A service that asks us to wait raises BusyError.
        """


@dataclass(frozen=True)
class OutgoingOrbit:
    """One satellite's ephemeris, before it is put into a service's format."""

    hardware_id: str
    header: Header
    # The number is None if the satellite has none, or if it is in doubt.
    catalog_number: int | None
    radius_m: float
    contact: Contact
    tt_s: Floats
    states_eme2000: Floats
    covariances_rtn: Floats
    # The label goes into the file's name, and so comes back in CDMs. It has no underscore.
    label: str
    is_candidate: bool = False
    # The service's last orbit of this satellite is materially wrong, so screening should not wait.
    is_urgent: bool = False

    @property
    def table(self) -> tuple[Floats, Floats, Floats]:
        return self.tt_s, self.states_eme2000, self.covariances_rtn

    @property
    def message_id(self) -> str:
        return f"{self.catalog_number or self.hardware_id}_{self.label}"


@dataclass(frozen=True)
class Receipt:
    """A service's answer about one orbit."""

    is_accepted: bool
    file_name: str = ""
    message_id: str = ""
    # The service gave the first id to the trajectory, and the second to the satellite.
    remote_id: str = ""
    remote_object_id: str = ""
    words: str = ""


@dataclass(frozen=True)
class Terms:
    """What a service needs of the orbits that it is sent."""

    # An orbit that has not changed materially is sent no more often than this.
    interval: timedelta = timedelta(hours=1)
    orbits_in_a_request: int = 1
    # Each pair is a period, and the most orbits that may be sent in it.
    limits: tuple[tuple[timedelta, int], ...] = ()
    needs_number: bool = False
    takes_radius: bool = False
    fewest_states: int = 2


class ServiceClient(CdmSource, Protocol):
    """Every method raises OutboundError, or BusyError if the service asks us to wait."""

    def check(self, now: datetime, sends_orbits: bool, fetches_cdms: bool) -> str:
        """Returns sentences that say what works. The check changes nothing at the service."""

    def send_orbits(self, orbits: Sequence[OutgoingOrbit], now: datetime) -> list[Receipt]:
        """Returns a receipt for each orbit, in order. A rejected orbit is not an error."""


@runtime_checkable
class ReportsLater(Protocol):
    """Such a service may accept an orbit, and then find that it cannot screen it."""

    def late_failures(self, since: datetime, of_candidates: bool, now: datetime) -> dict[str, str]:
        """Returns a sentence for each such orbit, by its remote id or else its message id.

        The answer covers at least the uploads of that kind since that time. Raises OutboundError.
        """
