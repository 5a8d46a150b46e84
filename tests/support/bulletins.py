"""Made-up space weather in the three providers' layouts, dated beyond the bundled data."""

import json
from datetime import UTC, date, datetime, timedelta

DAY = timedelta(days=1)
MIDNIGHT = datetime(2031, 3, 10, tzinfo=UTC)
# These pairs of whole Kp and ap are from Bartels' table, as GFZ's files give them.
AP_OF_KP = {0: 0, 1: 4, 2: 7, 3: 15, 4: 27, 5: 48, 6: 80, 7: 132, 8: 207, 9: 400, -1: -1}


def at(hours):
    return MIDNIGHT + timedelta(hours=hours)


def slot_at(hours):
    return int((at(hours) - datetime(2000, 1, 1, tzinfo=UTC)) / timedelta(hours=3))


def gfz(today=(2, 2), kp=2, flux_sfu=150.0, days=30, day=0, fluxes=None):
    """Whole days of one Kp and flux, and then `today`. `fluxes` has exceptions, by day."""
    lines = ["#YYY MM DD  days  days_m  Bsr dB Kp1 ap1 Ap  SN F10.7obs F10.7adj D"]
    for offset in range(day - days, day + 1):
        when, is_over = MIDNIGHT.date() + offset * DAY, offset < day
        kps = [kp] * 8 if is_over else [*today, *[-1] * (8 - len(today))]
        flux = (fluxes or {}).get(offset, flux_sfu if is_over else -1.0)
        count = (when - date(1932, 1, 1)).days
        cells = [f"{when:%Y %m %d} {count} {count}.5 2690 1", *(f"{one:.3f}" for one in kps)]
        cells += [*(AP_OF_KP[one] for one in kps), AP_OF_KP[kp] if is_over else -1, 99]
        lines.append(" ".join(map(str, [*cells, flux, -1.0, 0])))
    return "\n".join(lines) + "\n"


def noaa_kp(observed_to_h=3, changes=None, kp=2):
    """Kp is observed until that hour, and estimated for one slot. `changes` has Kp by hour."""
    rows = []
    for hours in range(observed_to_h - 48, observed_to_h + 78, 3):
        basis = "observed" if hours < observed_to_h else "predicted"
        rows.append(
            {
                "time_tag": f"{at(hours):%Y-%m-%dT%H:%M:%S}",
                "kp": (changes or {}).get(hours, kp),
                "observed": "estimated" if hours == observed_to_h else basis,
                "noaa_scale": None,
            }
        )
    return json.dumps(rows)


def noaa_45_day(day=0, ap=5, flux_sfu=150):
    rows = [
        {"time": f"{at(24 * (day + ahead)):%Y-%m-%dT%H:%M:%S}Z", "metric": metric, "value": value}
        for ahead in range(45)
        for metric, value in (("ap", ap), ("f107", flux_sfu))
    ]
    issued = f"{at(24 * day):%Y-%m-%dT%H:%M:%S}Z"
    return json.dumps({"issued": issued, "units": {"ap": "nT", "f107": "sfu"}, "data": rows})


def celestrak(day=0, ap=9, flux_sfu=150.0):
    """A file of that day, with 100 days observed and 45 forecast."""
    header = "DATE,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,F10.7_OBS,F10.7_DATA_TYPE"
    lines = [f"{header},F10.7_OBS_CENTER81"]
    for offset in range(day - 100, day + 45):
        kind = "OBS" if offset < day else "PRD"
        lines.append(f"{at(24 * offset):%Y-%m-%d},{f'{ap},' * 9}{flux_sfu},{kind},{flux_sfu}")
    return "\n".join(lines) + "\n"
