"""Rule 3: a command has two people, and what a page promised for Pc holds."""

from conjunctions.assessment.events import current_assessments
from conjunctions.models import Assessment, Event, Level
from ephemerides.models import Entry, Publication
from odcore.astro.attitude import Mode
from odcore.models import AuditEntry

PROMISE_FACTOR, LEAST_PC = 2.0, 1e-9
_PROMISES = "Rule 3, promises checked"


class CommandRule:
    def __init__(self, tally):
        self._tally, self._seen, self._reported = tally, set(), set()
        # The script records who was behind each plan, and who accepted each attitude.
        self.authors, self.responders = {}, {}

    def check_schedule(self, rows, tt_s):
        for row in rows:
            reference, approver = row["reference"], row["approved_by"]
            if (key := (row["id"], reference, approver)) in self._seen:
                continue
            self._seen.add(key)
            is_logged = AuditEntry.about(reference).filter(user=approver).exists()
            if row["mode"] == Mode.MINIMUM_AREA:
                self._tally.count("Rule 3, commands", "minimum area, by one responder")
                people = {self.responders.get(reference)} - {None}
                is_sound = people == {approver}
            else:
                self._tally.count("Rule 3, commands", "high drag")
                people = self.authors.get(reference)
                is_sound = people is not None and approver not in people
            if not (is_sound and is_logged) and reference not in self._reported:
                self._reported.add(reference)
                text = (
                    f"The {row['mode']} command from {row['start']} of {reference} is approved by "
                    f"{approver or 'nobody'}, and was asked for by "
                    f"{' and '.join(sorted(people or ['nobody']))}. The audit log "
                    f"{'has' if is_logged else 'lacks'} the approval."
                )
                self._tally.violation(tt_s, "3 (two people)", row["satellite"], text)

    def check_plan(self, plan, pcs_before, was_acknowledged, tt_s):
        """Call this after the plan's amendment is published, with `pcs_before` from `our_pcs`."""
        pcs, review = our_pcs(plan.as_of), plan.review
        promises = [("known event", row["event"], row["pc"]) for row in review["known_events"]]
        if plan.event_id:
            promises.append(("avoidance", plan.event_id, review["avoidance"]["pcs"][1]))
        for kind, key, pc in promises:
            self._compare(kind, str(plan), Event.objects.get(pk=key), pc, pcs.get(key, 0), tt_s)
        for key, pc in pcs.items():
            if Level.of(pcs_before.get(key, 0)) < Level.of(pc) == Level.ACT:
                self._tally.count(_PROMISES, "approach taken to Act")
                event = Event.objects.get(pk=key)
                if not was_acknowledged:
                    text = (
                        f"{plan} took {event} with {event.other_name} from Pc "
                        f"{pcs_before.get(key, 0):.1e} to {pc:.1e}, and needed no acknowledging."
                    )
                    self._tally.violation(tt_s, "3 (acknowledging)", event.satellite, text)

    def check_attitude(self, event, shown, promised_pc, tt_s):
        current = current_assessments(Event.objects.filter(pk=event.pk))[event.pk]
        same = [o.pc for o in current if (o.source, o.cdm_id) == (shown.source, shown.cdm_id)]
        page = f"The attitude, on its assessment '{shown}',"
        self._compare("attitude", page, event, promised_pc, max(same, default=0), tt_s)

    def check_option(self, event, option, tt_s):
        """Call this after the option's amendment is published."""
        promised = [one.pc for one in option.results if "issuer's orbit" not in one.source]
        pc = our_pcs(event.comparison.made_at).get(event.pk, 0)
        self._compare("option", f"'{option.choice.label}'", event, max(promised), pc, tt_s)

    def _compare(self, kind, page, event, promised_pc, pc, tt_s):
        entry = Entry.public_now().filter(satellite=event.satellite).first()
        if entry and event.tca > entry.ephemeris.stop:
            self._tally.count(_PROMISES, "not checked, since the public ephemeris ends before it")
            return
        self._tally.count(_PROMISES, kind)
        low, high = sorted(max(one, LEAST_PC) for one in (promised_pc, pc))
        if high > PROMISE_FACTOR * low:
            current = current_assessments(Event.objects.filter(pk=event.pk))[event.pk]
            text = (
                f"{page} promised Pc {promised_pc:.1e} for {event} with {event.other_name} "
                f"({kind}), and it is {pc:.1e} once approved. The site now says "
                + ", ".join(f"{one.source} {one.pc:.1e} at {one.miss_m:,.0f} m" for one in current)
            )
            self._tally.violation(tt_s, "3 (promise)", event.satellite, f"{text}.")


def our_pcs(since):
    """Returns each coming event's highest Pc among its assessments with a public ephemeris."""
    public = set(Publication.current().ephemerides.values_list("pk", flat=True))
    events = Event.objects.filter(tca__gt=since)
    current, pcs = current_assessments(events), {}
    for event in events:
        has_cdm = any(one.cdm_id for one in current[event.pk])
        pcs[event.pk] = max(
            (
                one.pc
                for one in current[event.pk]
                if one.ephemeris_id in public
                and (
                    one.source != Assessment.Source.TLE
                    or not has_cdm
                    or one.pk == event.governing_id
                )
            ),
            default=0.0,
        )
    return pcs
