"""The list of publications, in pages that cost the same however long the history is."""

from datetime import datetime

from ephemerides.models import Publication


class History:
    """The publications that have been current, newest first, in the form that a paginator takes.

    Their places are consecutive, so no page needs a count of rows or an offset.
    """

    def __init__(self, since: datetime | None = None, until: datetime | None = None) -> None:
        self._rows = Publication.shown().order_by("-place")
        newest = Publication.at(until) if until else self._rows.first()
        if until:
            self._rows = self._rows.filter(created_at__lte=until)
        if since:
            self._rows = self._rows.filter(created_at__gte=since)
        oldest = (
            self._rows.order_by("created_at", "place").first()
            if since
            else Publication.shown().order_by("place").first()
        )
        self._places = range(0)
        if newest and newest.place and oldest and oldest.place:
            self._places = range(newest.place, oldest.place - 1, -1)

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, page: slice) -> list[Publication]:
        if not (places := self._places[page]):
            return []
        return list(Publication.counted(self._rows.filter(place__range=(places[-1], places[0]))))
