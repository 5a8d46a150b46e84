from dataclasses import dataclass

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.views.decorators.http import require_safe

from odcore.astro.bulletin import Basis, Product
from odcore.astro.constants import DAY_S
from odcore.astro.kp import kp_from_ap, storm_level
from odcore.astro.storms import storms_around, watched_slots
from odcore.astro.timescales import tt_from_datetime
from odcore.environment.feed import fetched_kinds
from odcore.environment.issues import contents_of
from odcore.environment.store import current_environment
from odcore.models import DensityCalibration, EnvironmentTable, WeatherIssue, WeatherWatch
from odcore.views.weather_figures import density_figure, flux_figure, kp_figure
from odcore.web.http import TEXT, attachment, page_of
from odcore.web.roles import staff_only

_LABELS = dict(EnvironmentTable.Kind.choices) | {Product.CELESTRAK: "CelesTrak's space weather"}
_ISSUES_SHOWN = 10


@dataclass(frozen=True)
class _ForecastRow:
    issue: WeatherIssue
    label: str
    # This is the highest Kp of the three days after the issue, or None if it forecasts none.
    highest_kp: float | None
    level: int


@staff_only
@require_safe
def weather(request: HttpRequest) -> HttpResponse:
    now, environment = timezone.now(), current_environment()
    tt_s = tt_from_datetime(now)
    forecasts = WeatherIssue.objects.exclude(product=Product.GFZ_NOWCAST)
    page = page_of(request, forecasts.order_by("-issued_at", "-pk"), _ISSUES_SHOWN)
    feeds = EnvironmentTable.objects.defer("packed").in_bulk()
    dates = WeatherIssue.objects.order_by("issued_at").values_list("issued_at", flat=True)
    newest = {one: at for one in Product if (at := dates.filter(product=one).last())}
    fetched = [] if settings.DOVECOTE_OFFLINE else [kind.value for kind in fetched_kinds()]
    calibration = DensityCalibration.newest()
    context = {
        "calibration": calibration,
        "density_figure": calibration and density_figure(calibration),
        "storms": storms_around(environment.weather, tt_s),
        "has_forecast": environment.weather.is_known(watched_slots(tt_s)).all(),
        "warnings": environment.quality(tt_s, tt_s + 3 * DAY_S).warnings,
        "kp_figure": kp_figure(environment.weather, now),
        "flux_figure": flux_figure(environment.weather, now),
        "providers": [
            (_LABELS[one], newest.get(one), one in fetched, feeds.get(one))
            for one in Product
            if one != Product.NOAA_3_DAY or one in newest
        ],
        "page": page,
        "forecasts": [_forecast_row(one) for one in page],
        "watch": WeatherWatch.objects.first(),
    }
    return render(request, "odcore/weather.html", context)


@staff_only
@require_safe
def weather_issue(request: HttpRequest, key: int) -> HttpResponse:
    issue = get_object_or_404(WeatherIssue.objects.exclude(text=""), pk=key)
    ending = "json" if issue.text.lstrip().startswith(("[", "{")) else "txt"
    return attachment(issue.text, f"{issue.product}_{issue.issued_at:%Y%m%dT%H%M}.{ending}", TEXT)


def _forecast_row(issue: WeatherIssue) -> _ForecastRow:
    ap, last_slot = contents_of(issue).ap, watched_slots(tt_from_datetime(issue.issued_at))[-1]
    ahead = ap["value"][(ap["basis"] >= Basis.ESTIMATED) & (ap["at"] <= last_slot)]
    highest_kp = float(kp_from_ap(ahead.max())) if len(ahead) else None
    return _ForecastRow(
        issue, _LABELS[issue.product], highest_kp, storm_level(ahead.max(initial=0))
    )
