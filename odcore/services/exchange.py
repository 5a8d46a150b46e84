"""What every screening service's client offers, whatever its protocol."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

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
