"""Simulated outside objects that are aimed at a published satellite."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
from scipy.spatial.transform import Rotation

from conjunctions.analysis.estimated_covariance import covariance_rtn
from ephemerides.models import Publication
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.formats.bundled import bundled_environment
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.formats.cdm_writer import write_cdm
from odcore.formats.element_set import ElementSet
from odcore.formats.header import Header
from odcore.formats.oem import write_oem
from odcore.formats.tle import write_tle
from tests.support.memory import remembered_fit_mean_elements
from validation.flights import NOW, NOW_TT_S

SIGMAS_M = np.array([10.0, 100.0, 10.0])


def published(hardware_id="0A01"):
    return Publication.current().entries.get(hardware_id=hardware_id).ephemeris


@dataclass(frozen=True)
class Intruder:
    """An intruder passes straight above its target, which in a CDM is always DOVE 1."""

    hours: float = 12.0
    above_m: float = 10.0
    name: str = "OLD DEB"
    number: int = 30001
    manoeuvrable: bool = False
    radius_m: float = 0.5
    crossing_deg: float = 150.0
    target: str = "0A01"

    @property
    def tca(self):
        return NOW + timedelta(hours=self.hours)

    @property
    def tca_tt_s(self):
        return NOW_TT_S + 3600 * self.hours

    def states(self):
        [ours] = published(self.target).orbit(covariances=False).states(np.array([self.tca_tt_s]))
        return ours, self.beside(ours)

    def beside(self, ours):
        """The intruder's state as it passes a satellite that has this one."""
        up = ours[:3] / np.linalg.norm(ours[:3])
        turn = Rotation.from_rotvec(up * np.radians(self.crossing_deg))
        return np.append(ours[:3] + self.above_m * up, turn.apply(ours[3:]))

    def path(self, tt_s, model=None):
        propagator = Propagator(model or ForceModel(12), bundled_environment())
        flown = propagator.propagate(self.tca_tt_s, self.states()[1], Spacecraft(), *tt_s[[0, -1]])
        return flown.states(tt_s)

    def tle(self):
        tt_s = self.tca_tt_s + np.arange(-6000, 6000, 120.0)
        epoch = self.tca - timedelta(seconds=6000)
        elements = remembered_fit_mean_elements(tt_s, self.path(tt_s), epoch)
        return write_tle(
            ElementSet(self.number, replace(elements, bstar_per_earth_radius=0), self.name)
        )

    def oem(self):
        tt_s = self.tca_tt_s + np.arange(-3 * 3600, 3600, 120.0)
        states = self.path(tt_s)
        covariances = np.array([covariance_rtn(state, SIGMAS_M) for state in states])
        return write_oem(
            Header(self.name, str(self.number), "THEM", NOW, []), tt_s, states, covariances
        )

    def cdm(self, hours_ago=1.0, theirs_first=False, ours=None, theirs=None):
        """`ours` is the issuer's state of our satellite, if that is not the published one."""
        ours = self.states()[0] if ours is None else ours
        theirs = self.beside(ours) if theirs is None else theirs
        one = Party(
            "43001", "DOVE 1", "", "PAYLOAD", "", "", "", False, "EME2000", ours,
            covariance_rtn(ours, SIGMAS_M), 0.2,
        )  # fmt: skip
        other = replace(
            one,
            designator=str(self.number),
            name=self.name,
            object_type="PAYLOAD" if self.manoeuvrable else "DEBRIS",
            manoeuvrable=self.manoeuvrable,
            state=theirs,
            covariance_rtn=covariance_rtn(theirs, SIGMAS_M),
            radius_m=self.radius_m,
        )
        parties = (other, one) if theirs_first else (one, other)
        created_tt_s = NOW_TT_S - 3600 * hours_ago
        message_id = f"{self.number}-{hours_ago}"
        return write_cdm(
            ConjunctionMessage(
                "AGENCY", message_id, created_tt_s, self.tca_tt_s, parties, 1e-3, "FOSTER-1992"
            )
        )
