"""The only reasons for which the site may be wrong without saying so."""

from dataclasses import dataclass

from odcore.astro.space_weather import SpaceWeather

# The air excuses an orbit if its density changed by this factor, up or down, against the forecast.
DENSITY_FACTOR = 2
_SPEED_M_S = 7610.0


@dataclass(frozen=True)
class Knowledge:
    """What the site had been sent about one satellite when it was looked at."""

    tt_s: float
    measured_tt_s: float
    weather: SpaceWeather
    # A change counts as not yet seen while it had moved the satellite less than this.
    unseen_m: float = 0.0


def excuse(dove, air, known, tt_s):
    """Returns the kind of true change between the last measurement and this time, if any."""
    for change in dove.changes():
        is_news = change.decided_tt_s is None or change.decided_tt_s > known.tt_s
        if is_news and known.measured_tt_s < change.tt_s < tt_s:
            return change.kind
    surprise = air.surprise(known.weather, known.measured_tt_s, tt_s)
    if max(surprise, 1 / surprise) > DENSITY_FACTOR:
        return f"density changed over {DENSITY_FACTOR} times against the forecast"
    # The two limits are counted apart, to show how much rests on the wider one.
    for limit_m in (known.unseen_m / 3, known.unseen_m):
        for change in _measured_changes(dove, known):
            if _moved_m(change, air, known.measured_tt_s) < limit_m:
                return f"{change.kind}, measured under {limit_m:g} m"
    return ""


def circumstances(dove, air, known, tt_s):
    """A sentence on why there is no excuse, for whoever reads the violation."""
    text = f"It was last measured {(known.tt_s - known.measured_tt_s) / 3600:.1f} h before"
    if latest := max(_measured_changes(dove, known), key=lambda one: one.tt_s, default=None):
        text += (
            f", {(known.measured_tt_s - latest.tt_s) / 3600:.1f} h after its {latest.kind}, which "
            f"had moved it about {_moved_m(latest, air, known.measured_tt_s):,.0f} m"
        )
    surprise = air.surprise(known.weather, known.measured_tt_s, tt_s)
    return f"{text}, and the density changed {surprise:.2f} times against the forecast."


def _measured_changes(dove, known):
    return [o for o in dove.changes() if o.decided_tt_s is None and o.tt_s <= known.measured_tt_s]


def _moved_m(change, air, tt_s):
    """This is the secular drift along track of Hill's equations."""
    elapsed_s = tt_s - change.tt_s
    drag_m_s2 = change.drag_m2_kg * air.density_kg_m3(change.tt_s, tt_s) * _SPEED_M_S**2 / 2
    return abs(3 * change.impulse_m_s * elapsed_s) + abs(1.5 * drag_m_s2 * elapsed_s**2)
