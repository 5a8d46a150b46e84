"""The feeds' tasks, run in this process in the order in which a worker would take them."""

from datetime import timedelta
from unittest.mock import patch

from conjunctions import tasks
from validation.flights import NOW


def each_minute(count, start=NOW):
    """Runs `refresh_feeds` once a minute, with all that it starts. Returns the tasks that ran."""
    ran, queue = [], []

    def nudge(task, *keys):
        queue.append((task.removeprefix("conjunctions.tasks."), keys))

    for minute in range(count):
        with (
            patch("django.utils.timezone.now", return_value=start + timedelta(minutes=minute)),
            patch("conjunctions.intake.cdm_feeds.nudge", nudge),
            patch("conjunctions.intake.starlink.nudge", nudge),
        ):
            tasks.refresh_feeds()
            while queue:
                name, keys = queue.pop(0)
                ran.append(name)
                getattr(tasks, name)(*keys)
    return ran
