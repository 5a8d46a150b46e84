"""Rule 5: what a satellite did not fly, or flew unasked, is reported, and little else is."""

from dragcontrol.models import Anomaly
from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.timescales import tt_from_datetime
from tests.campaign.script import Kind, when

_SHORTEST_S, _MONTH_DAYS = 6 * HOUR_S, 30
# A finding may put a trouble's start or end this far from the truth.
_LEEWAY_S = 12 * HOUR_S


def check_findings(script, doves, end_tt_s, tally):
    """A window counts as reported within a day if that is within a day of its start."""
    false_count = 0
    for name, dove in doves.items():
        findings = list(Anomaly.objects.filter(satellite__hardware_id=name))
        unflown = [one for one in findings if one.kind == Anomaly.Kind.UNFLOWN]
        for span in dove.unflown_spans():
            if span[1] - span[0] >= _SHORTEST_S and span[0] + DAY_S < end_tt_s:
                _count(tally, "windows not flown for six hours", name, span, unflown, script)
        troubles = script.of_kind(Kind.TUMBLE, name) + script.of_kind(Kind.BURN, name)
        for one in troubles:
            _count(tally, f"{one.kind}s", name, (one.start_tt_s, one.end_tt_s), findings, script)

        tumbles = [(one.start_tt_s, one.end_tt_s) for one in script.of_kind(Kind.TUMBLE, name)]
        lapses = dove.unflown_spans() + tumbles
        changes = [(one.start_tt_s, one.end_tt_s) for one in troubles]
        for one in findings:
            if not any(_matches(one, span) for span in (lapses if one in unflown else changes)):
                false_count += 1
                tally.count("Rule 5, false reports", one.kind)
                tally.say(tt_from_datetime(one.found_at), f"False for {name}: {one.description}")
    if false_count > len(doves) * script.days / _MONTH_DAYS:
        text = f"There were {false_count} false reports, which is over one in a satellite-month."
        tally.violation(end_tt_s, "5", "the fleet", text)


def _count(tally, what, name, span, findings, script):
    delays_s = [tt_from_datetime(o.found_at) - span[0] for o in findings if _matches(o, span)]
    delay_s = min(delays_s, default=None)
    outcome = "never" if delay_s is None else "within a day" if delay_s <= DAY_S else "later"
    if outcome != "within a day":
        gaps = script.of_kind(Kind.GAP, name)
        if any(one.start_tt_s < span[0] + DAY_S and one.end_tt_s > span[0] for one in gaps):
            outcome += ", with a ranging gap in that day"
        tally.say(span[0], f"Of {name}'s {what}, one until {when(span[1])} was reported {outcome}.")
    tally.count(f"Rule 5, {what} reported", outcome)


def _matches(finding, span):
    start_tt_s = tt_from_datetime(finding.start)
    end_tt_s = tt_from_datetime(finding.end or finding.found_at)
    leeway_s = 0 if finding.kind == Anomaly.Kind.UNFLOWN else _LEEWAY_S
    return start_tt_s < span[1] + leeway_s and end_tt_s > span[0] - leeway_s
