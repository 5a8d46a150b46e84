"""Refitting with other settings in the background, and adopting the result."""

from datetime import datetime, timedelta

from django.db import transaction

from odcore.astro.timescales import UTC_ORIGIN
from odcore.estimation.batch import FitError
from odcore.models import Residuals, Satellite, Solution, Trial
from odcore.orbits.fitting import FitInputs, FitSettings
from odcore.orbits.measurements import last_measured
from odcore.orbits.solutions import last_solution
from odcore.runtime.work import Outcome, nudge

_RESEND_AFTER = timedelta(minutes=1)


class AdoptionError(Exception):
    pass


def request_trial(satellite: Satellite, settings: FitSettings, user: str, now: datetime) -> Trial:
    # The fit is as of the last measurement, so that it also works for a satellite with old data.
    as_of = last_measured(satellite, UTC_ORIGIN.replace(year=1957), now) or now
    trial = satellite.trials.create(
        settings=settings.changes,
        as_of=as_of,
        requested_by=user,
        sent_at=now,
        baseline=last_solution(satellite, now),
    )
    _send(trial)
    return trial


def resume_trials(now: datetime) -> None:
    for trial in Trial.objects.filter(finished_at=None, sent_at__lt=now - _RESEND_AFTER):
        Trial.objects.filter(pk=trial.pk).update(sent_at=now)
        _send(trial)


def run_trial(trial_id: int) -> None:
    with Trial.claim(trial_id) as trial:
        if trial is None:
            return
        with Outcome(str(trial), FitError) as outcome:
            trial.give_up_if_interrupted()
            inputs = FitInputs.gather(trial.satellite, trial.as_of, FitSettings(**trial.settings))
            if inputs is None:
                raise FitError("There are no measurements to fit.")
            trial.solution = inputs.store(inputs.fit(), Solution.Source.TRIAL)
        trial.problem = outcome.problem


@transaction.atomic
def adopt(trial_id: int, user: str, keep_settings: bool, now: datetime) -> Solution:
    """Make the trial's orbit the satellite's solution, until its inputs next change."""
    trial = Trial.objects.select_for_update().get(pk=trial_id)
    satellite, result = trial.satellite, trial.solution
    if result is None:
        raise AdoptionError("This trial fit has no result to adopt.")
    if trial.adopted_at:
        raise AdoptionError("This trial fit is already adopted.")
    current = last_solution(satellite, now)
    tried = FitInputs.gather(satellite, trial.as_of, FitSettings(**trial.settings))
    if (
        (current and current.data_end > result.data_end)
        or not tried
        or tried.sha256 != result.input_sha256
    ):
        raise AdoptionError(
            "The trial fit's inputs have changed, or a newer orbit is in force. Run it again."
        )

    if keep_settings:
        satellite.fit_settings = {k: v for k, v in trial.settings.items() if k != "start_from_tle"}
        satellite.save(update_fields=["fit_settings"])
    hourly = FitInputs(
        satellite, trial.as_of, result.data_end, FitSettings(**satellite.fit_settings)
    )
    residuals = Residuals.objects.filter(solution=result).first()
    adopted = Solution.objects.get(pk=result.pk)
    adopted.pk, adopted._state.adding = None, True
    # The copy gets the hourly fit's hash, so that the next cycle sees nothing new and keeps it.
    adopted.source, adopted.adopted_by, adopted.input_sha256 = (
        Solution.Source.FIT,
        user,
        hourly.sha256,
    )
    adopted.save()
    if residuals:
        Residuals.objects.create(solution=adopted, packed=residuals.packed)
    trial.adopted_at = now
    trial.save()
    return adopted


def _send(trial: Trial) -> None:
    nudge("odcore.tasks.run_trial", trial.pk)
