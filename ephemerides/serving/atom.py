"""The Atom feed of publications."""

from datetime import datetime

from django.conf import settings
from django.contrib.syndication.views import Feed
from django.db.models import QuerySet
from django.urls import reverse_lazy
from django.utils.feedgenerator import Atom1Feed
from django.utils.html import escape

from ephemerides.models import Publication

_ITEMS = 50


class PublicationFeed(Feed):
    feed_type = Atom1Feed
    link = reverse_lazy("publications")
    item_guid_is_permalink = True

    def title(self) -> str:
        return f"{settings.DOVECOTE_ORIGINATOR} orbit catalog"

    def author_name(self) -> str:
        return settings.DOVECOTE_ORIGINATOR

    def feed_copyright(self) -> str:
        return settings.DOVECOTE_DATA_LICENCE

    def items(self) -> QuerySet[Publication]:
        return Publication.counted(Publication.shown().order_by("-place"))[:_ITEMS]

    def item_title(self, item: Publication) -> str:
        kind = "Simulated catalog" if item.simulated else "Catalog"
        if item.note:
            kind += ", amended,"
        return f"{kind} as of {item.as_of:%Y-%m-%d %H:%M} UTC"

    def item_description(self, item: Publication) -> str:
        return escape(f"Satellites published: {vars(item)['published_count']}. {item.note}".strip())

    def item_link(self, item: Publication) -> str:
        return item.address

    def item_updateddate(self, item: Publication) -> datetime:
        return item.created_at
