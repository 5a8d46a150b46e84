"""The real site in this process, with a simulated clock and a queue in place of the broker."""

import logging
from collections import deque
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from types import SimpleNamespace
from unittest.mock import patch

from django.utils.module_loading import import_string

from dovecote.pipeline import cycle
from dragcontrol.options import upkeep
from dragcontrol.workflow.commands import schedule_of
from odcore.astro.constants import DAY_S
from odcore.astro.daily import day_of
from odcore.astro.environment import Environment
from odcore.astro.leg_memory import LegMemory, remembering_legs
from odcore.astro.space_weather import SpaceWeather
from odcore.astro.timescales import datetime_from_tt
from odcore.environment.store import current_environment
from odcore.formats.text import Document, InputError
from odcore.importing import Sender, import_documents
from tests.campaign.script import LAUNCH_TT_S, NAMES, NUMBERS, START_TT_S
from tests.campaign.stations import STATIONS
from tests.campaign.truth import SHAPE

# No rule depends on these, and they cost much.
OPTIONAL_CHORES = ("manifest", "lifetime", "census", "realism", "passes", "schedule")

logger = logging.getLogger(__name__)


class Site(logging.Handler):
    """As a log handler, it collects the site's internal errors."""

    def __init__(self, tally):
        super().__init__(logging.ERROR)
        self._tally, self._queue = tally, deque()
        self.tt_s, self.errors = START_TT_S, []

    @property
    def now(self):
        return datetime_from_tt(self.tt_s)

    def emit(self, record):
        error = f": {record.exc_info[1]!r}" if record.exc_info else ""
        self.errors.append(record.getMessage() + error)

    @contextmanager
    def running(self, hindsight, all_chores, has_staff=True):
        do_chore, due, foresight = cycle.do_chore, upkeep._due, _before_launch(hindsight)

        def do_needed_chore(chore):
            if all_chores or chore.name not in OPTIONAL_CHORES:
                do_chore(chore)

        def needed_options(now):
            """No rule depends on options that staff never follow, such as those of an estimate."""
            return [
                one
                for one in due(now)
                if all_chores or (has_staff and (one.presses or not one.event.governing.estimates))
            ]

        broker = SimpleNamespace(send_task=lambda task, keys: self._queue.append((task, keys)))
        patches = {
            "django.utils.timezone.now": lambda: self.now,
            "odcore.runtime.work.current_app": broker,
            "odcore.formats.bundled.bundled_environment": lambda: foresight,
            "dovecote.pipeline.cycle.do_chore": do_needed_chore,
            "dragcontrol.options.upkeep._due": needed_options,
        }
        with ExitStack() as stack:
            stack.enter_context(remembering_legs(LegMemory(most_legs=300)))
            for name, value in patches.items():
                stack.enter_context(patch(name, value))
            logging.getLogger().addHandler(self)
            stack.callback(logging.getLogger().removeHandler, self)
            yield

    def run(self, task):
        self._queue.append((task, ()))
        self.work()

    def work(self):
        """Run the tasks that have been sent, and those that they send."""
        while self._queue:
            task, keys = self._queue.popleft()
            try:
                import_string(task)(*keys)
            # A worker, too, logs a task's failure and goes on to the next.
            except Exception:
                logger.exception("The task %s crashed", task)

    def take(self, name, text, **options):
        sender = Sender("campaign", simulated=True, **options)
        import_documents([Document(f"simulated {name}", text)], sender, self.now)

    def take_weather(self, name, text):
        try:
            import_documents([Document(name, text)], Sender("campaign"), self.now)
            self._tally.count("Weather files", "read")
        except InputError as error:
            self._tally.count("Weather files", "refused")
            self._tally.say(self.tt_s, f"A weather file was refused. {error}")

    def weather(self):
        weather = current_environment().weather
        assert weather.last_observed_date <= self.now.date(), "The site knows future weather."
        return weather

    def schedule(self):
        return schedule_of(self.now)["results"]

    def take_fleet(self):
        design = {"design": "Simulated Dove", **asdict(SHAPE)}
        columns = ("name", "latitude_deg", "longitude_deg", "height_m", "sigma_m")
        stations = [{name: getattr(one, name) for name in columns} for one in STATIONS]
        satellites = [
            {
                "hardware_id": key,
                "name": name,
                "norad_id": NUMBERS[key],
                "flock": "Simulated flock",
                "design": design["design"],
            }
            for key, name in NAMES.items()
        ]
        for name, rows in (("design", [design]), ("stations", stations), ("fleet", satellites)):
            lines = [rows[0].keys(), *(row.values() for row in rows)]
            self.take(name, "".join(",".join(map(str, line)) + "\n" for line in lines))


def _before_launch(environment):
    """The bundled snapshot holds May 2024 as it was later observed, which nobody then knew."""
    weather = environment.weather
    kept = weather.days < day_of(LAUNCH_TT_S - 5 * DAY_S)
    cut = SpaceWeather(weather.days[kept], weather.values[kept], weather.quality[kept])
    return Environment(cut, environment.orientation)
