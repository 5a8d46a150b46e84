"""An assessment as a conjunction data message for someone else."""

from dataclasses import replace
from datetime import datetime

import numpy as np
from django.conf import settings

from conjunctions.analysis.risk import Encounter
from conjunctions.assessment.events import Report
from conjunctions.catalog.profiles import Profile
from ephemerides.publication.publishing import SIMULATED_NOTICE
from odcore.astro.constants import Floats
from odcore.astro.timescales import tt_from_datetime
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.formats.cdm_details import DensityTerms
from odcore.formats.cdm_writer import write_cdm
from odcore.models import DataMode, Satellite

_METHODS = {"2D": "FOSTER-1992"}


def cdm_text(
    report: Report, profile: Profile | None, now: datetime, theirs_first: bool = False
) -> str:
    assessment, satellite = report.assessment, report.satellite
    encounter = assessment.encounter.at_closest()
    states, covariances = encounter.states_eme2000, encounter.covariances_rtn
    ours = _own_party(
        satellite, states[0], covariances[0], assessment.radius_m - assessment.other_radius_m
    )
    if report.other_satellite:
        theirs = _own_party(
            report.other_satellite, states[1], covariances[1], assessment.other_radius_m
        )
    else:
        theirs = Party(
            designator=str(report.other_number or "UNKNOWN"),
            name=report.other_name,
            cospar_id=profile.cospar_id if profile else "",
            object_type=profile.object_type if profile else "",
            operator="",
            email="",
            phone="",
            manoeuvrable=profile.manoeuvrable if profile else None,
            frame="EME2000",
            state=states[1],
            covariance_rtn=covariances[1],
            radius_m=assessment.other_radius_m,
        )
    ours = replace(ours, density=_density_terms(encounter, 0))
    theirs = replace(theirs, density=_density_terms(encounter, 1))
    order = slice(None, None, -1 if theirs_first else 1)
    message = ConjunctionMessage(
        settings.DOVECOTE_ORIGINATOR,
        f"{ours.designator}_conj_{theirs.designator}_{assessment.tca:%Y%m%d_%H%M%S}_{now:%Y%m%d_%H%M%S}",
        tt_from_datetime(now),
        encounter.tt_s,
        (ours, theirs)[order],  # type: ignore[arg-type]
        assessment.pc,
        _METHODS.get(assessment.method, "HALL-2021"),
        assessment.radius_m,
    )
    comments = [SIMULATED_NOTICE] if DataMode.is_simulated() else []
    comments += [f"Source: {assessment}.", *assessment.estimates, *assessment.notes]
    if assessment.is_correlated:
        comments.append("The probability allows for one air density that moves both objects.")
    names = f"{satellite.hardware_id}_oem.txt" if assessment.ephemeris_id else "NONE", "NONE"
    estimated = bool(assessment.our_estimates), bool(assessment.their_estimates)
    return write_cdm(message, comments, names[order], estimated[order])  # type: ignore[arg-type]


def _density_terms(encounter: Encounter, side: int) -> DensityTerms | None:
    sigma, covariance = float(encounter.density_sigmas[side]), encounter.covariances_rtn[side]
    if not sigma > 0:
        return None
    position_m = encounter.density_shifts_rtn_m[side] / sigma
    velocity_m_s = covariance[3:, :3] @ np.linalg.pinv(covariance[:3, :3]) @ position_m
    return DensityTerms(sigma, tuple(position_m.tolist()), tuple(velocity_m_s.tolist()))


def _own_party(satellite: Satellite, state: Floats, covariance: Floats, radius_m: float) -> Party:
    contact = settings.DOVECOTE_CONTACT
    return Party(
        designator=str(satellite.norad_id or satellite.placeholder_number),
        name=satellite.display_name,
        cospar_id=satellite.cospar_id,
        object_type="PAYLOAD",
        operator=settings.DOVECOTE_ORIGINATOR,
        email=contact.email,
        phone=contact.phone,
        manoeuvrable=False,
        frame="EME2000",
        state=state,
        covariance_rtn=covariance,
        radius_m=radius_m if radius_m > 0 else None,
    )
