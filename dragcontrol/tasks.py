from celery import shared_task
from django.utils import timezone

from dragcontrol.options import upkeep
from dragcontrol.workflow import candidates, proposals, rescreening


@shared_task(soft_time_limit=480, time_limit=540)
def run_plan(plan_id: int) -> None:
    proposals.run_plan(plan_id)


@shared_task
def keep_stations() -> None:
    proposals.keep_stations(timezone.now())


@shared_task(soft_time_limit=480, time_limit=540)
def screen_plan_again(plan_id: int) -> None:
    rescreening.screen_again(plan_id)


@shared_task(soft_time_limit=480, time_limit=540)
def send_candidate(candidate_id: int) -> None:
    candidates.send_candidate(candidate_id, timezone.now())


@shared_task(soft_time_limit=480, time_limit=540)
def compare_options() -> None:
    upkeep.take_a_turn(timezone.now())
