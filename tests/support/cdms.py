"""Simulated CDMs that name the ephemerides behind them, and many of them at once."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np

from conjunctions.analysis.estimated_covariance import covariance_rtn
from ephemerides.models import SentOrbit, Subscription
from odcore.formats.cdm import ConjunctionMessage, Party, read_cdm
from odcore.formats.cdm_writer import write_cdm
from odcore.formats.text import Document
from odcore.models import Satellite
from tests.support.encounters import SIGMAS_M, Intruder, published
from validation.flights import NOW, NOW_TT_S


def naming(text, first="NONE", second="NONE"):
    names = iter((first, second))
    return re.sub(r"(EPHEMERIS_NAME\s*= ).*", lambda match: match[1] + next(names), text)


def parsed(text):
    [message] = read_cdm(Document("A message", text)).messages
    return message


def sent(file_name="", hardware_id="0A01", subscription=None, **fields):
    """Records an orbit that a service has accepted."""
    if subscription is None:
        subscription = Subscription.objects.get_or_create(name="Agency", method="tracss")[0]
    return SentOrbit.objects.create(
        subscription=subscription,
        satellite=Satellite.objects.get(hardware_id=hardware_id),
        file_name=file_name,
        is_accepted=True,
        **{"sent_at": NOW - timedelta(hours=2), **fields},
    )


def backlog(count, updates=10):
    """Returns messages of both satellites, oldest first, with so many about each approach.

    One approach in five is so close that its level rises and falls from message to message.
    """
    random, approaches = np.random.default_rng(17), -(-count // updates)
    tt_s = NOW_TT_S + 3600 * np.linspace(6, 100, approaches)
    fleet = [("43001", "DOVE 1", "0A01"), ("100001", "DOVE 2", "0505")]
    states = [published(one[2]).orbit(covariances=False).states(tt_s) for one in fleet]
    texts = []
    for place in range(count):
        row = place % approaches
        (number, name, _), ours = fleet[row % 2], states[row % 2][row]
        above_m = random.uniform(100, 900) if row % 5 else random.uniform(5, 70)
        theirs = Intruder(above_m=above_m, crossing_deg=40 + row % 120).beside(ours)
        one = Party(
            number, name, "", "PAYLOAD", "", "", "", False, "EME2000", ours,
            covariance_rtn(ours, SIGMAS_M), 0.2,
        )  # fmt: skip
        other = replace(
            one,
            designator=str(30000 + row // 2),
            name=f"DEB {row // 2}",
            object_type="DEBRIS",
            state=theirs,
            covariance_rtn=covariance_rtn(theirs, SIGMAS_M),
            radius_m=0.5 + place // approaches / 10,
        )
        created_tt_s = NOW_TT_S - 86400 * (1 - place / count)
        parties = (other, one) if place % 7 == 3 else (one, other)
        message = ConjunctionMessage("AGENCY", f"M{place}", created_tt_s, tt_s[row], parties)
        texts.append(write_cdm(message))
    return texts
