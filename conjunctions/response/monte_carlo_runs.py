"""Monte Carlo runs that staff ask for."""

from conjunctions.analysis.monte_carlo import monte_carlo
from conjunctions.models import Assessment, MonteCarloRun
from odcore.runtime.work import Outcome, nudge


def request_run(assessment: Assessment) -> None:
    if not assessment.runs.filter(problem="").exists():
        nudge("conjunctions.tasks.run_monte_carlo", assessment.runs.create().pk)


def resume_runs() -> None:
    for key in MonteCarloRun.objects.filter(finished_at=None).values_list("pk", flat=True):
        nudge("conjunctions.tasks.run_monte_carlo", key)


def run(run_id: int) -> None:
    with MonteCarloRun.claim(run_id) as row:
        if row is None:
            return
        with Outcome(str(row)) as outcome:
            row.give_up_if_interrupted()
            found = row.assessment
            tally = monte_carlo(found.encounter, seed=row.pk, shared_density=found.is_correlated)
            row.hits, row.trials = tally.hits, tally.trials
        row.problem = outcome.problem
