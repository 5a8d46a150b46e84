"""A simulated Kp nowcast in GFZ's layout, because no archive has the nowcasts as they were issued.

It holds only three-hour slots that are over, and no solar flux. Each Kp is the one that was later
made definitive, or a third above or below it.
"""

from datetime import date, timedelta

import numpy as np

from odcore.astro.kp import ap_from_kp, kp_from_ap
from odcore.astro.space_weather import SLOTS_A_DAY, slot_of

_HEADINGS = "#YYY MM DD  days  days_m  Bsr dB Kp1 ap1 Ap  SN F10.7obs F10.7adj D"
_FIRST_DAY, _GFZ_FIRST_DAY = date(2000, 1, 1), date(1932, 1, 1)
_DAYS, _MISSING = 3, -1
_ERRORS_KP, _ERROR_ODDS = np.array([-1, 0, 1]) / 3, (0.25, 0.5, 0.25)


def nowcast(hindsight, now_tt_s, seed):
    running = int(slot_of(now_tt_s))
    last_day, lines = (running - 1) // SLOTS_A_DAY, [_HEADINGS]
    for day in range(last_day - _DAYS + 1, last_day + 1):
        slots = SLOTS_A_DAY * day + np.arange(SLOTS_A_DAY)
        errors = np.random.default_rng([seed, 6, day]).choice(_ERRORS_KP, len(slots), p=_ERROR_ODDS)
        kp = np.clip(kp_from_ap(hindsight.indices(slots).ap[:, 1]) + errors, 0, 9)
        is_over, ap = slots < running, ap_from_kp(kp).astype(int)
        when = _FIRST_DAY + timedelta(days=day)
        count = (when - _GFZ_FIRST_DAY).days
        cells = [f"{when:%Y %m %d} {count} {count}.5 2601 1"]
        cells += [f"{one:.3f}" for one in np.where(is_over, kp, _MISSING)]
        cells += [*np.where(is_over, ap, _MISSING), round(ap.mean()) if is_over[-1] else _MISSING]
        lines.append(" ".join(map(str, [*cells, _MISSING, _MISSING, _MISSING, 0])))
    return "\n".join(lines) + "\n"
