"""One object's TLE history, from files that may hold many objects."""

from collections.abc import Sequence
from dataclasses import replace

from dovecote.api.arguments import FilePath
from dovecote.api.environment import Environment
from dovecote.api.errors import InputError, NoResultError
from dovecote.api.file_orbits import FileOrbit
from dovecote.api.orbits import file_of, file_orbits_of
from odcore.astro.constants import DAY_S
from odcore.astro.force_model import ForceModel, Steps
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS, MeanElements, Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import iso_z
from odcore.histories.history_fit import HistoryFit, fit_history

_OLD_S = 3 * DAY_S


def read_tle_files(
    paths: FilePath | Sequence[FilePath],
    satellite: str | int | None,
    environment: Environment,
    warnings: list[str],
) -> list[FileOrbit]:
    orbits = file_orbits_of("tles", paths, satellite, environment, warnings)
    for one in orbits:
        if not isinstance(one.source, MeanElements):
            raise one.document.error(None, "expected TLEs or OMMs, found another kind of orbit")
    # A name's last word may have been taken for a hardware id, and a catalog's names can change.
    return [
        one if one.catalog_number in PLACEHOLDER_NUMBERS else replace(one, ids=one.ids[::-1])
        for one in orbits
    ]


def fit_of_history(
    orbits: Sequence[FileOrbit],
    own: FileOrbit,
    epoch_tt_s: float,
    attitude: Steps,
    environment: Environment,
    model: ForceModel | None,
) -> HistoryFit:
    """Fit the TLEs of `own`'s object whose epochs are not after `epoch_tt_s`."""
    history = [
        one.source
        for one in orbits
        if isinstance(one.source, MeanElements)
        and one.is_of(own.ids[0])
        # A time that is given to the millisecond must not exclude the TLE that it was read from.
        and one.epoch_tt_s <= epoch_tt_s + 1e-3
    ]
    if not history:
        raise InputError(
            f"There is no TLE of {own.ids[0]} up to {iso_z(epoch_tt_s)}.", file_of([own])
        )
    try:
        return fit_history(history, environment, attitude, model)
    except (Sgp4Error, PropagationError) as error:
        raise NoResultError(f"The TLEs give no orbit. {error}") from None


def history_warnings(result: HistoryFit, epoch_tt_s: float) -> list[str]:
    """Return the warnings of an orbit that has no other measurements."""
    warnings = list(result.warnings)
    if result.unused_because:
        warnings.append(
            f"The orbit follows one TLE, and its covariance is assumed. {result.unused_because}"
        )
    if (age_s := epoch_tt_s - result.estimate.epoch_tt_s) > _OLD_S:
        warnings.append(f"The last TLE that was used is {age_s / DAY_S:.1f} days old.")
    return warnings
