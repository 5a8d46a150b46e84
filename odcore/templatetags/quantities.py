"""Times and lengths as the pages show them."""

from datetime import datetime, timedelta

from django import template
from django.utils.html import format_html

from odcore.astro.decay import LONGEST_YEARS

register = template.Library()


@register.filter
def utc(moment: datetime) -> str:
    return format_html(
        '<time datetime="{}">{}</time>', moment.isoformat(), f"{moment:%Y-%m-%d %H:%M}\u00a0UTC"
    )


@register.filter
def duration(span: timedelta) -> str:
    minutes = max(span / timedelta(minutes=1), 0)
    if minutes < 90:
        return f"{minutes:.0f}\u00a0min"
    if minutes < 48 * 60:
        return f"{minutes / 60:.1f}\u00a0h"
    days = minutes / 1440
    return f"{days:.1f}\u00a0days" if days < 100 else f"{days:,.0f}\u00a0days"


@register.filter
def age(moment: datetime, now: datetime) -> str:
    return duration(now - moment)


@register.filter
def left(deadline: datetime, now: datetime) -> str:
    return duration(deadline - now) if deadline > now else "too late"


@register.filter
def in_unit(value: float | None, unit: str) -> str:
    if unit == "m" or value is None:
        return metres(value)
    return f"{value:z,.{2 if abs(value) < 10 else 0}f}\u00a0{unit}"


@register.filter
def megahertz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e6:,.6f}\u00a0MHz"


@register.filter
def pc(probability: float | str | None) -> str:
    if probability is None or isinstance(probability, str):
        return "\u2013"
    if probability < 1e-20:
        return "under\u00a01e-20" if probability else "0"
    return (
        f"{probability:.1e}".replace("e-0", "e\u2011").replace("e-", "e\u2011").replace("e+00", "")
    )


@register.filter
def metres(length_m: float | str | None) -> str:
    """The result is a dash if there is no value."""
    if length_m is None or isinstance(length_m, str):
        return "\u2013"
    if abs(length_m) >= 999.5:
        return f"{length_m / 1e3:,.1f}\u00a0km"
    return f"{length_m:z.{0 if abs(length_m) >= 10 else 1}f}\u00a0m"


@register.filter
def magnitude(value: float) -> float:
    return abs(value)


@register.filter
def years(span_years: float | None) -> str:
    """None means that the lifetime is longer than the span that is computed."""
    if span_years is None:
        return f"over\u00a0{LONGEST_YEARS:.0f}\u00a0years"
    if span_years < 0.27:
        return duration(timedelta(days=365.25 * span_years))
    decimals = 1 if span_years < 10 else 0
    return f"{span_years:.{decimals}f}\u00a0years"


@register.filter
def square_cm(area_m2: float) -> str:
    return f"{1e4 * area_m2:,.0f}\u00a0cm²"


@register.filter
def clock(moment: datetime) -> str:
    return f"{moment:%H:%M:%S}"


@register.filter
def ballistic(drag_m2_kg: float) -> str:
    return f"{1 / drag_m2_kg:,.1f}\u00a0kg/m²"


@register.filter
def settings_in_words(changes: dict[str, object]) -> str:
    return (
        ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in changes.items())
        or "Defaults"
    )
