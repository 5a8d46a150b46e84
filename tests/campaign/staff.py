"""Scripted staff, who act through the same functions as the pages."""

from datetime import datetime, timedelta

import numpy as np
from django.contrib.auth.models import User
from django.test import Client
from django.urls import reverse

from conjunctions.models import AcceptedAttitude, Event, Level
from conjunctions.response import attitudes
from conjunctions.response.policy import suits_attitude
from conjunctions.response.standing import standings_of
from dragcontrol.models import Anomaly, Plan
from dragcontrol.workflow import approval, choosing, corrections, flown, proposals
from ephemerides.models import Entry
from ephemerides.publication import gate
from odcore.astro.attitude import Mode
from odcore.astro.constants import HOUR_S
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.models import AttitudeWindow, Flock, Identification
from odcore.orbits.identification import confirm_numbers
from odcore.web.roles import Role, set_roles
from tests.campaign.command_rule import our_pcs
from tests.campaign.recommendations import Followed
from tests.campaign.script import Errand, Planting, Source

_ANALYST, _RESPONDER, _PLANNER = Role.ANALYST.value, Role.RESPONDER.value, Role.PLANNER.value
_APPROVER, _ADMINISTRATOR = Role.APPROVER.value, Role.ADMINISTRATOR.value
# An analyst comes late enough that the site has had its chance to recover unaided.
_HOLD_NOTICED_S, _TAG_NOTICED_S = 36 * HOUR_S, 18 * HOUR_S
_ACKNOWLEDGED_SHARE = 0.8
_UNFLOWN_S, _REPORTED_AFTER_S = 18 * HOUR_S, 9 * HOUR_S
_LATE_CDM_HOURS = 54
_REFUSALS = (attitudes.ResponseError, approval.DecisionError, flown.WindowError, gate.GateError)


class Staff:
    def __init__(self, script, site, doves, outside, rule, tally):
        self._site, self._doves, self._outside = site, doves, outside
        self._rule, self._tally, self._corrects = rule, tally, script.seed % 2 == 0
        self._random = np.random.default_rng([script.seed, 5])
        self.errands, self._flock = dict(script.errands), Flock.objects.get()
        # These people have changed the flock's settings since the plan in force was approved.
        self.changers = set()
        self.followed = Followed(script, outside, doves, tally)
        self._first_seen, self._answered, self._to_report = {}, set(), []
        for role in (_ANALYST, _RESPONDER, _PLANNER, _APPROVER, _ADMINISTRATOR):
            set_roles(User.objects.create_user(role), [Role(role)])

    def act(self):
        self._review_orbits()
        self._report_unflown()
        self._correct_timelines()
        self._respond()
        self._site.run("dragcontrol.tasks.keep_stations")
        for plan in Plan.objects.filter(state=Plan.State.PROPOSED, proposed_by=""):
            self._decide(plan, "", self._random.random() < _ACKNOWLEDGED_SHARE)
        for errand, tt_s in list(self.errands.items()):
            if tt_s <= self._site.tt_s and self._run(errand):
                del self.errands[errand]
                self._did(f"errand: {errand}")

    def _run(self, errand):
        """Returns whether it could be done."""
        match errand:
            case Errand.FIRST_PLAN:
                self.change_slots(_PLANNER, [])
                return self._decide(self.propose(self._flock, _PLANNER), _PLANNER)
            case Errand.LONE_ADMINISTRATOR if Plan.in_force(self._flock):
                self.change_slots(_ADMINISTRATOR, self.uneven_slots_deg())
                return True
            case Errand.SECOND_PLAN if Plan.in_force(self._flock):
                return self._plan_into_a_cdm()
            case Errand.UNFLOWN_REPORTED | Errand.UNFLOWN_UNREPORTED:
                return self._lose_a_window(errand == Errand.UNFLOWN_REPORTED)
            case Errand.UNFLOWN_LONG | Errand.UNFLOWN_LONG_AGAIN:
                return self._lose_a_window(False, 6 * HOUR_S)
            case Errand.CANCEL_WINDOW if rows := self._high_drag_after(12 * HOUR_S):
                return self.attempt("cancel a window", flown.cancel_window, rows[0]["id"], _PLANNER)
            case Errand.CANCEL_ATTITUDE:
                soonest = self._site.now + timedelta(hours=7)
                one = AcceptedAttitude.objects.filter(window__start__gt=soonest).first()
                return one and self.attempt(
                    "cancel an attitude", attitudes.cancel, one.event, _RESPONDER
                )
            case Errand.WITHDRAW if entries := list(Entry.public_now()):
                entry = entries[self._random.integers(len(entries))]
                gate.withdraw(entry.ephemeris.solution, "Its residuals look odd.", _ANALYST)
                self._site.work()
                return True
        return False

    def _did(self, what, detail=""):
        self._tally.count("Staff", what)
        self._tally.say(self._site.tt_s, f"Staff, {what}. {detail}".strip())

    def attempt(self, what, function, *arguments, **options):
        """Returns whether the site allowed it. The present is the function's last argument."""
        try:
            function(*arguments, self._site.now, **options)
        except _REFUSALS as error:
            self._did(f"not allowed to {what}", str(error))
            return False
        self._site.work()
        return True

    def _has_lasted(self, keys, kind, span_s):
        """Returns the keys that have been present at every look for this long."""
        old, now_tt_s = self._first_seen.get(kind, {}), self._site.tt_s
        self._first_seen[kind] = {key: old.get(key, now_tt_s) for key in keys}
        return [key for key, tt_s in self._first_seen[kind].items() if now_tt_s - tt_s >= span_s]

    def _review_orbits(self):
        held = {one.satellite_id: one for one in gate.awaiting_staff()}
        for key in self._has_lasted(held, "holds", _HOLD_NOTICED_S):
            if self.attempt("release", lambda pk, _: gate.release(pk, _ANALYST), held[key].pk):
                self._did("released a held solution", f"It is of {held[key].satellite}.")
        sure = Identification.objects.filter(ambiguous=False).select_related("satellite")
        changes = [(one.satellite_id, one.number) for one in sure if one.proposes_change]
        if numbers := dict(self._has_lasted(changes, "tags", _TAG_NOTICED_S)):
            confirm_numbers(numbers, _ANALYST)
            self._site.work()
            self._did("confirmed catalog numbers", f"They are {sorted(numbers.values())}.")

    def _respond(self):
        """The responder follows each recommendation that is due. No other operator ever moves."""
        self.followed.look(standings := self._standings(), self._site.tt_s)
        for key in [one.event.pk for one in standings if one.need]:
            # An approval for one event can change the options of the next.
            for standing in self._standings(pk=key):
                if standing.need and standing.verdict:
                    self._follow(
                        standing.event, standing.verdict.fallback or standing.verdict.option
                    )
        self.followed.look(self._standings(), self._site.tt_s)

    def _standings(self, **chosen):
        self._site.run("dragcontrol.tasks.compare_options")
        coming = Event.objects.filter(level__gte=Level.WATCH, tca__gt=self._site.now, **chosen)
        return standings_of(list(coming.order_by("tca")), self._site.now)

    def _follow(self, event, option):
        if option.choice not in choosing.FLOWN_CHOICES:
            return
        shown, plans = event.comparison.assessment, []

        def choose(now):
            plans.append(choosing.choose(event, option.choice, shown.pk, _RESPONDER, now))

        if not self.attempt(f"choose '{option.choice.label}'", choose):
            return
        if plan := plans[0]:
            plan.refresh_from_db()
            if plan.attitude:
                self._rule.responders[str(event)] = _APPROVER
            if not self._decide(plan, _RESPONDER):
                return
        else:
            self._rule.responders[str(event)] = _RESPONDER
            self._rule.check_schedule(self._site.schedule(), self._site.tt_s)
        self._did(f"followed '{option.choice.label}'", f"It is for {event}, {event.title}.")
        self._rule.check_option(event, option, self._site.tt_s)
        self.followed.note(event, option.choice)

    def turn(self, event):
        """Returns whether the minimum-area attitude was accepted."""
        shown = event.governing
        if (event.pk, "turn") in self._answered or not suits_attitude(shown)[0]:
            return False
        found = attitudes.recommend(event, shown)
        if not found.is_worthwhile:
            return False
        self._answered.add((event.pk, "turn"))
        arguments = event.pk, shown.pk, _RESPONDER
        if self.attempt("accept an attitude", attitudes.accept, *arguments, despite_clash=True):
            self._rule.responders[str(event)] = _RESPONDER
            self._did("accepted an attitude", f"It is for {event}, {event.title}.")
            self._rule.check_attitude(event, shown, found.advice.pcs[1], self._site.tt_s)
            return True
        return False

    def propose(self, aim, user):
        plan = proposals.propose(aim, user, self._site.now)
        self._site.work()
        plan.refresh_from_db()
        return plan

    def _decide(self, plan, proposer, acknowledges=True):
        """Returns whether it was approved. An administrator first tries to pass it alone."""
        kind = "an avoidance" if plan.event_id else "a phasing plan"
        if plan.state != Plan.State.PROPOSED:
            self._did(f"asked in vain for {kind}", plan.progress)
            return False
        authors = {proposer} if proposer else set(self.changers)
        self._rule.authors[str(plan)] = authors
        pcs_before, is_warned = our_pcs(plan.as_of), approval.needs_acknowledging(plan)
        # Only the administrator holds the approver's role as well as another.
        is_approved = _ADMINISTRATOR in authors and self.attempt(
            "approve alone", approval.approve, plan.pk, _ADMINISTRATOR, acknowledged=is_warned
        )
        if not is_approved and (acknowledges or not is_warned):
            is_approved = self.attempt(
                f"approve {kind}", approval.approve, plan.pk, _APPROVER, acknowledged=is_warned
            )
        if not is_approved:
            self._reject(plan)
            return False
        if plan.flock_id:
            self.changers.clear()
        acknowledged = " Its warnings were acknowledged." if is_warned else ""
        self._did(f"approved {kind}", f"It is {plan}, for {plan.aim}.{acknowledged}")
        self._rule.check_schedule(self._site.schedule(), self._site.tt_s)
        self._rule.check_plan(plan, pcs_before, is_warned, self._site.tt_s)
        return True

    def _reject(self, plan):
        reason = "The approver is not satisfied."
        if self.attempt("reject", approval.reject, plan.pk, _APPROVER, reason=reason):
            self._did("rejected a plan", f"It is {plan}.")

    def change_slots(self, user, slots_deg):
        client = Client(SERVER_NAME="localhost")
        client.force_login(User.objects.get(username=user))
        address = reverse("formation", args=[self._flock.pk])
        form = {
            "method": "optimal",
            "patience_percent": 0,
            "dead_band_deg": 1,
            "shortest_minutes": 10,
            "replan_hours": 48,
            "swath_km": 25,
            "slots_deg": " ".join(f"{one:.1f}" for one in slots_deg),
        }
        response = client.post(address, form)
        is_saved = response.get("Location") == reverse("flock", args=[self._flock.pk])
        assert is_saved, f"The flock's settings were refused with status {response.status_code}."
        self.changers.add(user)
        self._site.work()

    def uneven_slots_deg(self):
        count = len(self._doves)
        return 10 + 360 * np.arange(count) / count + self._random.uniform(-5, 5, count)

    def _plan_into_a_cdm(self):
        """A draft shows where the next plan will take each satellite, and a CDM is put there."""
        self.change_slots(_PLANNER, self.uneven_slots_deg())
        draft, now_tt_s = self.propose(self._flock, _PLANNER), self._site.tt_s
        if draft.state != Plan.State.PROPOSED:
            return False
        self._reject(draft)
        tca_tt_s = now_tt_s + _LATE_CDM_HOURS * HOUR_S
        doubted = set(Entry.public_now().exclude(held="").values_list("hardware_id", flat=True))
        options = []
        for satellite in self._flock.satellites.exclude(hardware_id__in=doubted):
            dove = self._doves[satellite.hardware_id]
            planned = dove.if_commanded(self._rows_under(draft, satellite), now_tt_s)
            unplanned = dove.if_commanded([], now_tt_s)
            now, then, idle = (one.states(tca_tt_s)[0, :3] for one in (dove, planned, unplanned))
            moved_m, unknown_m = np.linalg.norm([then - now, idle - now], axis=1)
            options.append((min(moved_m, unknown_m), dove.name, planned, unplanned))
        # Both plans must matter: the one in force has moved it, and the second moves it again.
        size_m, name, planned, unplanned = max(options, default=(0, "", None, None))
        if size_m < 10e3:
            return False
        planting = Planting(now_tt_s, _LATE_CDM_HOURS, Source.CDM, name, 10, 130, 15)
        self._outside.plant_late_cdm(planting, planned, unplanned, now_tt_s)
        self._site.work()
        return self._decide(self.propose(self._flock, _PLANNER), _PLANNER)

    def _rows_under(self, plan, satellite):
        """The satellite's command schedule as it would be if this plan were approved."""
        cutover, replaced = f"{plan.cutover:%Y-%m-%dT%H:%M:%S}Z", str(Plan.in_force(self._flock))
        rows = [
            row | {"end": min(row["end"], cutover)} if row["reference"] == replaced else row
            for row in self._site.schedule()
            if row["satellite"] == satellite.hardware_id
        ]
        return [row for row in rows if row["start"] < row["end"]] + [
            {
                "mode": Mode.HIGH_DRAG,
                "start": start.isoformat(),
                "end": end.isoformat(),
                "reference": str(plan),
            }
            for (key, *_), (start, end) in zip(plan.windows, plan.spans, strict=True)
            if key == satellite.pk
        ]

    def _high_drag_after(self, lead_s):
        soonest = f"{datetime_from_tt(self._site.tt_s + lead_s):%Y-%m-%dT%H:%M:%S}Z"
        rows = self._site.schedule()
        return [row for row in rows if row["mode"] == Mode.HIGH_DRAG and row["start"] > soonest]

    def _lose_a_window(self, is_reported, shortest_s=3 * HOUR_S):
        """The next window to start is left out for some hours."""
        for row in self._high_drag_after(0):
            start, end = (
                tt_from_datetime(datetime.fromisoformat(row[k])) for k in ("start", "end")
            )
            is_lost = any(a <= start < b for a, b in self._doves[row["satellite"]].unflown_spans())
            if start < self._site.tt_s + 12 * HOUR_S and end - start > shortest_s and not is_lost:
                end = min(end, start + _UNFLOWN_S)
                self._doves[row["satellite"]].ignore_commands(start, end)
                self._tally.count("Troubles", "window not flown")
                self._to_report += [(end, row["id"])] * is_reported
                return True
        return False

    def _correct_timelines(self):
        """In even seeds, a planner takes the correction of a window a day after it is offered."""
        now = self._site.now
        offered = Anomaly.open().filter(kind=Anomaly.Kind.UNFLOWN, end__lt=now - timedelta(days=1))
        for one in offered if self._corrects else ():
            if self.attempt("correct a timeline", corrections.correct_timeline, one.pk, _PLANNER):
                self._did("corrected a timeline")

    def _report_unflown(self):
        for resumed_tt_s, key in list(self._to_report):
            if self._site.tt_s < resumed_tt_s + _REPORTED_AFTER_S:
                continue
            self._to_report.remove((resumed_tt_s, key))
            resumed = datetime_from_tt(resumed_tt_s)
            window = AttitudeWindow.objects.filter(pk=key).first()
            span = (resumed, window.end) if window and window.end > resumed else None
            if self.attempt("report a window", flown.report_flown, key, span, _PLANNER):
                self._did("reported what was flown")
