"""Rule 1: a public orbit is right or says that it may be wrong, and is soon right again."""

from dataclasses import dataclass

import numpy as np

from ephemerides.models import Publication
from odcore.astro.constants import DAY_S, HOUR_S, Floats
from odcore.astro.frames import rtn_from_inertial
from tests.campaign.excuses import Knowledge, circumstances, excuse
from tests.campaign.script import Kind, when

MOST_SIGMAS = 5.0
WARNING_WORDS = "may be wrong"
RECOVERY_S, RECOVERY_PASSES, RECOVERED_M = 12 * HOUR_S, 4, 2e3
_STEP_S = 1200.0


@dataclass(frozen=True)
class Claim:
    """Where a public entry puts a satellite at some times. It is NaN where the entry is silent."""

    satellite: str
    known: Knowledge
    tt_s: Floats
    states_eme2000: Floats
    covariances_rtn: Floats
    is_warned: bool
    is_held: bool
    said: str

    @classmethod
    def of(cls, entry, known, tt_s):
        states, covariances = np.full((len(tt_s), 6), np.nan), np.full((len(tt_s), 6, 6), np.nan)
        if entry.ephemeris:
            orbit = entry.ephemeris.orbit()
            states, covariances = orbit.states_where_known(tt_s), orbit.covariances_rtn(tt_s)
        warnings = [one for one in entry.oem_comments if one.startswith("WARNING")]
        said = {
            "warnings": " ".join(warnings),
            "held": entry.held,
            "fit problem": entry.fit_problem,
            "withheld": entry.withheld,
        }
        return cls(
            entry.hardware_id,
            known,
            tt_s,
            states,
            covariances,
            # A satellite that is not published, with the reason given, misleads nobody.
            any(WARNING_WORDS in one for one in warnings) or bool(entry.withheld),
            bool(entry.held),
            "; ".join(f"{name}: {text}" for name, text in said.items() if text) or "nothing",
        )

    def errors(self, dove):
        """The distances from the truth, in metres and in sigmas."""
        rows = zip(self.states_eme2000, self.covariances_rtn, dove.states(self.tt_s), strict=True)
        return np.array([error_of(*row) for row in rows]).T


def error_of(state, covariance_rtn, true_state):
    """Returns the error in metres, and in sigmas along the arc or in RTN, whichever is fewer."""
    if np.isnan(state).any():
        return np.inf, np.inf
    radius_m = np.linalg.norm(state[:3])
    plain_m = up_m, ahead_m, across_m = rtn_from_inertial(state) @ (true_state - state)[:3]
    up_m += radius_m
    arc_m = [np.hypot(up_m, ahead_m) - radius_m, radius_m * np.arctan2(ahead_m, up_m), across_m]
    squares = (one @ np.linalg.solve(covariance_rtn[:3, :3], one) for one in (plain_m, arc_m))
    return np.linalg.norm(plain_m), np.sqrt(min(squares))


class OrbitRule:
    """A claim is judged once its times have passed, when no command can change the truth."""

    def __init__(self, doves, air, tally):
        self._doves, self._air, self._tally = doves, air, tally
        self._waiting, self._last_read = [], {}

    def read(self, knowledge, next_cycle_tt_s):
        """Returns the claims until the next cycle that have not been read before."""
        publication, claims = Publication.current(), []
        for entry in publication.entries.select_related("ephemeris") if publication else []:
            name, version = entry.hardware_id, (next_cycle_tt_s, entry.ephemeris_id)
            if self._last_read.get(name) == version:
                continue
            self._last_read[name], known = version, knowledge[name]
            tt_s = np.append(np.arange(known.tt_s, next_cycle_tt_s - 1, _STEP_S), next_cycle_tt_s)
            claims.append(Claim.of(entry, known, tt_s))
            self._waiting.append(("until the next cycle", claims[-1]))
            ahead = Claim.of(entry, known, np.array([known.tt_s + DAY_S]))
            self._waiting.append(("24 h ahead", ahead))
        return claims

    def judge_until(self, tt_s):
        due = [pair for pair in self._waiting if pair[1].tt_s[-1] <= tt_s]
        self._waiting = [pair for pair in self._waiting if pair[1].tt_s[-1] > tt_s]
        for span, claim in due:
            self._judge(span, claim)

    def _judge(self, span, claim):
        dove, tally, known = self._doves[claim.satellite], self._tally, claim.known
        (errors_m, sigmas), heading = claim.errors(dove), f"Rule 1, orbits {span}"
        if claim.is_warned:
            is_right = sigmas.max() <= MOST_SIGMAS
            tally.count(heading, "right, with a warning" if is_right else "wrong, with a warning")
            return
        excuses = [
            excuse(dove, self._air, known, tt_s) if MOST_SIGMAS < size < np.inf else ""
            for tt_s, size in zip(claim.tt_s, sigmas, strict=True)
        ]
        judged = np.where([not one for one in excuses], sigmas, 0)
        row = int(np.argmax(judged))
        if np.isfinite(judged[row]):
            detail = f"{claim.satellite}, published {when(known.tt_s)}, {span}"
            tally.note_worst("Worst sigma with no warning or excuse", judged[row], detail)
        if judged[row] <= MOST_SIGMAS:
            tally.count(heading, f"excused by {max(excuses)}" if any(excuses) else "right")
            return
        tally.count(heading, "broken")
        moment = f"{when(claim.tt_s[row])} ({span})"
        text = f"The public ephemeris does not cover {moment}."
        if np.isfinite(judged[row]):
            text = (
                f"The public orbit is {errors_m[row] / 1e3:,.2f} km and {sigmas[row]:.1f} sigma "
                f"from the truth at {moment}. "
                + circumstances(dove, self._air, known, claim.tt_s[row])
            )
        tally.violation(known.tt_s, "1", claim.satellite, f"{text} The site said {claim.said}")


@dataclass
class _Recovery:
    trouble: str
    since_tt_s: float
    right_since_tt_s: float | None = None
    is_reported: bool = False


class RecoveryRule:
    """The time allowed counts from a satellite's latest trouble."""

    def __init__(self, script, doves, air, passes, tally):
        self._script, self._doves, self._air = script, doves, air
        self._passes, self._tally = passes, tally
        self._open, self._latest_tt_s = {}, {}

    def check(self, claim):
        name, now_tt_s, tally = claim.satellite, claim.known.tt_s, self._tally
        self._notice_troubles(name, now_tt_s)
        recovery = self._open.get(name)
        if recovery is None or self._script.during(Kind.GAP, now_tt_s, name):
            return
        passes = self._passes[name]
        good = [o.end_tt_s for o in passes if o.is_good and o.end_tt_s > recovery.since_tt_s]
        if not good:
            return
        error_m, sigmas = claim.errors(self._doves[name])[:, 0]
        is_right = sigmas <= MOST_SIGMAS and error_m <= RECOVERED_M and not claim.is_held
        recovery.right_since_tt_s = (recovery.right_since_tt_s or now_tt_s) if is_right else None
        if now_tt_s < deadline_tt_s(good):
            return
        hours = ((recovery.right_since_tt_s or now_tt_s) - good[0]) / HOUR_S
        detail = f"{name} after its {recovery.trouble} of {when(recovery.since_tt_s)}"
        tally.note_worst(
            "Longest recovery in hours", hours, detail if is_right else f"{detail}, unfinished"
        )
        if is_right:
            del self._open[name]
            tally.count("Rule 1, recoveries", "late" if recovery.is_reported else "in time")
        elif why := excuse(self._doves[name], self._air, claim.known, now_tt_s):
            tally.count("Rule 1, recoveries", f"put off a cycle by {why}")
        elif not recovery.is_reported:
            recovery.is_reported = True
            text = (
                f"The orbit is {error_m / 1e3:,.2f} km and {sigmas:.1f} sigma from the truth "
                f"{hours:.1f} h and {len(good)} good passes after its {recovery.trouble}. "
                f"{circumstances(self._doves[name], self._air, claim.known, now_tt_s)} "
                f"The site said {claim.said}"
            )
            tally.violation(now_tt_s, "1 (recovery)", name, text)

    def _notice_troubles(self, name, now_tt_s):
        ends = self._script.of_kind(Kind.GAP, name) + self._script.of_kind(Kind.BAD_CLOCK)
        moments = [(one.end_tt_s, str(one.kind)) for one in ends]
        moments += [(o.tt_s, o.kind) for o in self._doves[name].changes() if not o.decided_tt_s]
        tt_s, trouble = max((one for one in moments if one[0] <= now_tt_s), default=(0, ""))
        if tt_s > self._latest_tt_s.get(name, 0):
            if name in self._open:
                self._tally.count("Rule 1, recoveries", "overtaken by another trouble")
            self._latest_tt_s[name], self._open[name] = tt_s, _Recovery(trouble, tt_s)


def deadline_tt_s(good_passes_tt_s):
    """The 12 hours count from the first good pass if they contain four, or else from the fourth."""
    if len(good_passes_tt_s) < RECOVERY_PASSES:
        return np.inf
    first_tt_s, fourth_tt_s = good_passes_tt_s[0], good_passes_tt_s[RECOVERY_PASSES - 1]
    return RECOVERY_S + (first_tt_s if fourth_tt_s <= first_tt_s + RECOVERY_S else fourth_tt_s)
