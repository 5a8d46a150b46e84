"""State vectors that were determined elsewhere. Each becomes a solution."""

from odcore.astro.propagator import PropagationError
from odcore.environment.store import current_environment
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.guess import STATE_VECTOR, assume
from odcore.formats.opm import OrbitParameters
from odcore.formats.states import StateVector, StateVectors
from odcore.importing.fleet import Roster
from odcore.importing.report import Report
from odcore.models import Satellite, Solution
from odcore.runtime.digests import digest_of


def store_states(roster: Roster, states: StateVectors, report: Report) -> None:
    first_lines: dict[tuple[str, float], StateVector] = {}
    for entry in states.states:
        first = first_lines.setdefault((entry.hardware_id.upper(), entry.tt_s), entry)
        if (first.state_eme2000 != entry.state_eme2000).any():
            raise roster.document.error(
                entry.line, f"line {first.line} has another state for this epoch"
            )
        satellite = roster.get_or_add(entry.line, entry.hardware_id)[0]
        estimate = assume(entry.tt_s, entry.state_eme2000, entry.spacecraft, STATE_VECTOR)
        _store(satellite, estimate, digest_of(entry.tt_s, estimate.values), report)


def store_opm(roster: Roster, message: OrbitParameters, report: Report) -> None:
    message.refuse_manoeuvres(roster.document)
    satellite = roster.find(None, message.object_id)
    state = message.state_eme2000(current_environment().orientation)
    try:
        estimate = assume(message.tt_s, state, message.spacecraft, STATE_VECTOR)
    except PropagationError as error:
        raise roster.document.error(None, str(error)) from None
    sha256 = digest_of(message.tt_s, message.frame, message.state, estimate.values[6:])
    _store(satellite, estimate, sha256, report)


def _store(satellite: Satellite, estimate: OrbitEstimate, sha256: str, report: Report) -> None:
    """Store the state, unless it is already the newest one for its epoch.

    Importing an earlier state again therefore undoes a correction.
    """
    values = Solution.columns_of(estimate)
    imported = satellite.solutions.filter(source=Solution.Source.STATE, data_end=values["data_end"])
    last = imported.order_by("id").last()
    is_new = last is None or last.input_sha256 != sha256
    if is_new:
        satellite.solutions.create(source=Solution.Source.STATE, input_sha256=sha256, **values)
    report.count(created=last is None, changed=is_new)
