from functools import cache
from importlib.metadata import version

from django.http import HttpRequest
from django.utils import timezone
from django.utils.functional import SimpleLazyObject

from dovecote.pipeline.health import is_being_set_up
from dovecote.web.counts import navigation_counts
from odcore.models import DataMode
from odcore.web.roles import roles_of


@cache
def plotly_version() -> str:
    return version("plotly")


def site(request: HttpRequest) -> dict[str, object]:
    return {
        "simulated": DataMode.is_simulated(),
        "roles": SimpleLazyObject(lambda: roles_of(request.user)),
        "navigation_counts": SimpleLazyObject(lambda: navigation_counts(timezone.now())),
        "is_being_set_up": SimpleLazyObject(lambda: is_being_set_up(timezone.now())),
        "now": timezone.now(),
        "plotly_version": plotly_version(),
    }
