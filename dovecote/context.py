from functools import cache
from importlib.metadata import version

from django.http import HttpRequest
from django.utils import timezone

from odcore.models import DataMode


@cache
def plotly_version() -> str:
    return version("plotly")


def site(request: HttpRequest) -> dict[str, object]:
    return {
        "simulated": DataMode.is_simulated(),
        "now": timezone.now(),
        "plotly_version": plotly_version(),
    }
