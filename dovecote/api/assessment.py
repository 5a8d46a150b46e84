"""The probability of collision for the conjunction in a conjunction data message."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from conjunctions.analysis import risk as analysis
from conjunctions.analysis.hard_body import hard_body_of
from conjunctions.analysis.messages import UnusableError, encounter_of, is_far_above, issuer_warning
from conjunctions.analysis.monte_carlo import MOST_TRIALS
from conjunctions.analysis.monte_carlo import monte_carlo as count_hits
from conjunctions.analysis.quality import quality_problems
from dovecote.api.arguments import FilePath, document_of, number_in, one_or_many, path_of
from dovecote.api.environment import Environment, chosen_environment
from dovecote.api.errors import InputError
from dovecote.api.reporting import (
    Progress,
    collecting,
    distinct,
    progress_of,
    without_reading_notes,
)
from odcore.astro.constants import Floats
from odcore.astro.timescales import datetime_from_tt, iso_z
from odcore.formats.cdm import ConjunctionMessage, ConjunctionMessages
from odcore.formats.detect import kind_of, read_any


@dataclass(frozen=True, eq=False)
class Cdm:
    """One conjunction data message, as its issuer wrote it. `read_cdms` makes one.

    Attributes:
        file: The file that the message is in.
        originator: Who issued the message.
        message_id: The issuer's id for the message.
        created: When the message was made, as an aware datetime in UTC.
        tca: The issuer's time of closest approach, as an aware datetime in UTC.
        primary: The designator of the first object, which is usually its catalog number.
        secondary: The designator of the second object.
        primary_name: The name of the first object.
        secondary_name: The name of the second object.
        pc_issuer: The issuer's probability of collision, or None if the message has none.
        hard_body_radius_m: The sum of the two objects' radii, or None if they are not stated.
        warnings: What the reader had to skip or assume.
    """

    file: str
    originator: str
    message_id: str
    created: datetime
    tca: datetime
    primary: str
    secondary: str
    primary_name: str
    secondary_name: str
    pc_issuer: float | None
    hard_body_radius_m: float | None
    warnings: tuple[str, ...]
    _message: ConjunctionMessage = field(repr=False)


@dataclass(frozen=True)
class MonteCarlo:
    """The probability of collision from pairs of sampled orbits.

    Attributes:
        pc: The share of the pairs that collided.
        interval_95: The lower and the upper end of its 95 % confidence interval.
        hits: How many pairs collided.
        trials: How many pairs were tried.
    """

    pc: float
    interval_95: tuple[float, float]
    hits: int
    trials: int


@dataclass(frozen=True, eq=False)
class Assessment:
    """The risk of one conjunction. `assess` makes one.

    Attributes:
        cdm: The message that was assessed.
        tca: The time of closest approach of the message's states, as an aware datetime in UTC.
        miss_m: The distance at that time.
        speed_m_s: The relative speed.
        miss_rtn_m: (3,) Where the secondary is, along the primary's radial, transverse and normal
            axes.
        plane_miss_m: (2,) The miss in the encounter plane, along the minor and the major axis of
            the combined covariance.
        plane_sigmas_m: (2,) The sigmas along those two axes.
        pc: The best estimate of the probability of collision.
        method: How `pc` was found: "2D", "2D, curved" or "3D".
        pc_2d: The probability in the encounter plane.
        valid_2d: Whether the assumptions of `pc_2d` hold.
        pc_2d_correlated: `pc_2d` with one air density for both objects, or None unless the
            message gives the density sensitivities of both. `pc` and `pc_2d` treat the objects'
            errors as independent.
        pc_correlated: `pc` with one air density for both objects, or None.
        pc_max: The highest probability for any size of the covariance.
        diluted: Whether a smaller covariance would give a higher probability.
        hard_body_radius_m: The sum of the two objects' radii, as they were used.
        hard_body_source: A sentence that says where that radius comes from.
        covariance_estimated: Whether some part of a covariance is an estimate or a default.
        quality_problems: Why the message is too poor to act on, by NASA's limits. It is empty for
            a message that passes them.
        monte_carlo: The result of the Monte Carlo run, or None if none was asked for.
        warnings: What was estimated, assumed or repaired.
    """

    cdm: Cdm = field(repr=False)
    tca: datetime
    miss_m: float
    speed_m_s: float
    miss_rtn_m: Floats
    plane_miss_m: Floats
    plane_sigmas_m: Floats
    pc: float
    method: str
    pc_2d: float
    valid_2d: bool
    pc_2d_correlated: float | None
    pc_correlated: float | None
    pc_max: float
    diluted: bool
    hard_body_radius_m: float
    hard_body_source: str
    covariance_estimated: bool
    quality_problems: tuple[str, ...]
    monte_carlo: MonteCarlo | None
    warnings: tuple[str, ...]
    _tca_tt_s: float = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """Return the values that `dovecote assess` prints as JSON."""
        summary = {
            "file": self.cdm.file,
            "tca": iso_z(round(self._tca_tt_s, 3)),
            "miss_m": round(self.miss_m, 3),
            "pc_2d": self.pc_2d,
            "valid_2d": self.valid_2d,
            "pc": self.pc,
            "method": self.method,
            "pc_max": self.pc_max,
            "diluted": self.diluted,
            "pc_issuer": self.cdm.pc_issuer,
            "hbr_m": self.hard_body_radius_m,
            "hbr_source": self.hard_body_source,
            "speed_m_s": round(self.speed_m_s, 6),
            "covariance_estimated": self.covariance_estimated,
            "quality_problems": list(self.quality_problems),
            "notes": without_reading_notes(self.warnings),
        }
        if self.pc_2d_correlated is not None:
            summary["pc_2d_correlated"] = self.pc_2d_correlated
            summary["pc_correlated"] = self.pc_correlated
        if self.monte_carlo:
            summary["monte_carlo"] = dict(vars(self.monte_carlo))
        return summary


def read_cdms(path: FilePath) -> list[Cdm]:
    """Read every conjunction data message in a file, in the order of the file.

    Args:
        path: CDMs as KVN or XML, or as Space-Track's JSON or CSV.

    Raises:
        InputError: The file cannot be read, or it does not hold CDMs.
    """
    with collecting() as warnings:
        document = document_of("path", path)
        contents = read_any(document)
        if not isinstance(contents, ConjunctionMessages):
            raise document.error(
                None, f"expected a conjunction data message, found {kind_of(contents)}"
            )
    return [_cdm_of(one, document.name, distinct(warnings)) for one in contents.messages]


def assess(
    cdm: FilePath | Cdm | Sequence[Cdm],
    *,
    hard_body_radius_m: float | None = None,
    monte_carlo: bool = False,
    most_trials: int = MOST_TRIALS,
    environment: Environment | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """Find the probability of collision of one conjunction, by the method whose assumptions hold.

    Args:
        cdm: A Cdm, or a list or the path of a file that holds exactly one message.
        hard_body_radius_m: The sum of the two objects' radii, in place of the message's.
        monte_carlo: Whether to also count the collisions of sampled orbits. The seed is fixed.
        most_trials: The Monte Carlo run stops after this many trials, or after 1,000 hits.
        environment: The Earth orientation for a message in an Earth-fixed frame.
        progress: A function that is called with the share of the Monte Carlo run that is done.

    Raises:
        InputError: The file or an argument is not valid, there are several messages, or
            nothing says how large the objects are.
    """
    cdm, progress = _only_cdm(cdm), progress_of(progress)
    environment, message = chosen_environment(environment), cdm._message
    with collecting(environment.warnings, cdm.warnings) as warnings:
        most_trials = int(number_in("most_trials", most_trials, 100, 1e10))
        radius_m, radius_source = _hard_body(cdm, hard_body_radius_m)
        try:
            encounter, estimates = encounter_of(message, radius_m, environment.orientation)
        except UnusableError as error:
            raise InputError(str(error), cdm.file) from None
        [risk] = analysis.assess([encounter])
        warnings += [*estimates[0], *estimates[1], *risk.governing.notes]
        if not (hard_body_radius_m or message.radius_m):
            warnings.append(f"The message does not state both hard-body radii. {radius_source}")
        if is_far_above(message.pc, risk.pc):
            warnings.append(issuer_warning(message.pc, risk.pc))
        sampled = None
        if monte_carlo:
            tally = count_hits(encounter, most_trials, progress=progress)
            sampled = MonteCarlo(tally.pc, tally.interval, tally.hits, tally.trials)
    return Assessment(
        cdm=cdm,
        tca=datetime_from_tt(risk.tca_tt_s),
        miss_m=risk.miss_m,
        speed_m_s=risk.speed_m_s,
        miss_rtn_m=risk.miss_rtn_m,
        plane_miss_m=risk.plane_miss_m,
        plane_sigmas_m=risk.plane_sigmas_m,
        pc=risk.pc,
        method=risk.method,
        pc_2d=risk.pc_2d,
        valid_2d=risk.valid_2d,
        pc_2d_correlated=risk.correlated.pc_2d if risk.correlated else None,
        pc_correlated=risk.correlated.pc if risk.correlated else None,
        pc_max=risk.pc_max,
        diluted=risk.diluted,
        hard_body_radius_m=radius_m,
        hard_body_source=radius_source,
        covariance_estimated=any(estimates),
        quality_problems=tuple(quality_problems(message)),
        monte_carlo=sampled,
        # Both objects may be named UNKNOWN, so two equal warnings are not always a repeat.
        warnings=tuple(warnings),
        _tca_tt_s=risk.tca_tt_s,
    )


def _only_cdm(given: FilePath | Cdm | Sequence[Cdm]) -> Cdm:
    cdms = []
    for one in one_or_many(given):
        cdms += [one] if isinstance(one, Cdm) else read_cdms(path_of("cdm", one, "a Cdm or a path"))
    if len(cdms) != 1:
        files = {one.file for one in cdms}
        raise InputError(
            f"The input holds {len(cdms)} messages, but assess() takes one. "
            "Call it for each message that read_cdms() returns.",
            files.pop() if len(files) == 1 else None,
        )
    return cdms[0]


def _hard_body(cdm: Cdm, given_m: float | None) -> tuple[float, str]:
    """Return the combined radius, and a sentence that says where it comes from."""
    if given_m is not None:
        radius_m = number_in("hard_body_radius_m", given_m, 0.001, 10_000)
        return radius_m, "The radius was given with `hard_body_radius_m`."
    message = cdm._message
    if not (message.radius_m or all(one.radius_m or one.area_m2 for one in message.parties)):
        raise InputError(
            "The message gives no hard-body radius, so add `hard_body_radius_m` in metres.",
            cdm.file,
        )
    body = hard_body_of(message)
    return body.radius_m, body.source


def _cdm_of(message: ConjunctionMessage, file: str, warnings: tuple[str, ...]) -> Cdm:
    primary, secondary = message.parties
    return Cdm(
        file=file,
        originator=message.originator,
        message_id=message.message_id,
        created=datetime_from_tt(message.created_tt_s),
        tca=datetime_from_tt(message.tca_tt_s),
        primary=primary.designator,
        secondary=secondary.designator,
        primary_name=primary.name,
        secondary_name=secondary.name,
        pc_issuer=message.pc,
        hard_body_radius_m=message.radius_m,
        warnings=warnings,
        _message=message,
    )
