"""Our satellites' orbits, in the form that screening takes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from conjunctions.analysis.tracks import TableTrack
from ephemerides.models import Ephemeris
from ephemerides.publication.gate import awaiting_staff
from odcore.astro.tabulated import TabulatedOrbit
from odcore.environment.store import current_environment
from odcore.estimation.density_response import density_response
from odcore.estimation.prediction import Prediction
from odcore.models import Satellite, Solution
from odcore.orbits.solutions import predict_if_valid


@dataclass(frozen=True)
class OwnOrbit:
    satellite: Satellite
    with_covariances: Callable[[], TabulatedOrbit]
    track: TableTrack
    solution: Solution
    ephemeris: Ephemeris | None = None

    @classmethod
    def published(cls, ephemeris: Ephemeris, in_memory: bool = False) -> "OwnOrbit":
        """A week of covariances takes 3 MB. Unless `in_memory`, they are unpacked for each use."""
        orbit, solution = ephemeris.orbit(covariances=in_memory), ephemeris.solution
        whole = (lambda: orbit) if in_memory else ephemeris.orbit
        return cls(solution.satellite, whole, TableTrack(orbit), solution, ephemeris)

    @classmethod
    def predicted(cls, solution: Solution, prediction: Prediction) -> "OwnOrbit":
        orbit = tabulated(solution, prediction)
        return cls(solution.satellite, lambda: orbit, TableTrack(orbit), solution)

    @property
    def is_held(self) -> bool:
        return bool(self.solution.held) and self.ephemeris is None

    @property
    def estimates(self) -> list[str]:
        if self.solution.source == Solution.Source.FIT:
            return []
        source = self.solution.get_source_display()
        return [f"The covariance of {self.satellite.display_name} is assumed for an {source}."]


def tabulated(solution: Solution, prediction: Prediction) -> TabulatedOrbit:
    """Returns the prediction with all that its ephemeris would hold if it were published."""
    response = density_response(solution.best_estimate, current_environment(), prediction)
    return TabulatedOrbit.of(
        prediction.tt_s, prediction.states_eme2000, prediction.covariances_rtn, response
    )


def orbits_to_screen(ephemerides: Iterable[Ephemeris], in_memory: bool = False) -> list[OwnOrbit]:
    """Returns each published orbit, followed by any newer one of that satellite which is held.

    Either may be the right one. Each is screened with its own covariance, because the published
    covariance covers both and would dilute every probability.
    """
    held, orbits = {one.satellite_id: one for one in awaiting_staff()}, []
    for ephemeris in ephemerides:
        solution = ephemeris.solution
        orbits.append(OwnOrbit.published(ephemeris, in_memory))
        if (rival := held.get(solution.satellite_id)) is None:
            continue
        if alone := predict_if_valid(solution, ephemeris.tt_s):
            orbits[-1] = replace(OwnOrbit.predicted(solution, alone), ephemeris=ephemeris)
        if newer := predict_if_valid(rival, ephemeris.tt_s):
            orbits.append(OwnOrbit.predicted(rival, newer))
    return orbits
