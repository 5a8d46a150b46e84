"""Rows that stand for background work, which any worker may take and may have to take again."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Self

from celery import current_app
from django.db import InterfaceError, OperationalError, models, transaction
from django.utils import timezone

from odcore.runtime.clock import CLOCK_SLACK
from odcore.runtime.locks import session_lock

logger = logging.getLogger(__name__)

_UNEXPECTED = "An internal error occurred; the log has the details."
INTERRUPTED = "It was interrupted again and again."
_MOST_ATTEMPTS = 2
_RETRY_MINUTES = (1, 2, 4, 8, 15, 30, 60, 120, 240, 480)


def nudge(task: str, *keys: int) -> None:
    """Send a task once the transaction commits. If that fails, beat finds the work anyway."""
    transaction.on_commit(lambda: _send(task, [keys]))


def nudge_each(task: str, keys: Iterable[int]) -> None:
    transaction.on_commit(lambda: _send(task, [(key,) for key in keys]))


def _send(task: str, calls: list[tuple[int, ...]]) -> None:
    try:
        for keys in calls:
            current_app.send_task(task, keys)
    # Each kind of broker has its own errors.
    except Exception as error:
        logger.warning("The broker did not take %s, which will be sent again: %s", task, error)


def retry_time(failures: int, now: datetime) -> datetime | None:
    """When to try another server again. None after some 16 hours."""
    if failures > len(_RETRY_MINUTES):
        return None
    return now + timedelta(minutes=_RETRY_MINUTES[failures - 1])


def is_due(now: datetime) -> models.Q:
    """A row is due at its `due_at`, or if only a wrong clock could have set that so far ahead."""
    furthest = now + timedelta(minutes=max(_RETRY_MINUTES)) + CLOCK_SLACK
    return models.Q(due_at__lte=now) | models.Q(due_at__gt=furthest)


class _GivenUpError(Exception):
    """Every `Outcome` expects it."""


class Work(models.Model):
    attempts = models.PositiveSmallIntegerField(default=0)
    finished_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        abstract = True

    @classmethod
    @contextmanager
    def claim(cls, key: int) -> Iterator[Self | None]:
        """None if it is done or another worker is at it. Otherwise it is saved as done after."""
        with session_lock(f"{cls._meta.label} {key}", wait=False) as held:
            waiting = cls._default_manager.filter(pk=key, finished_at=None)
            if not held or not waiting.update(attempts=models.F("attempts") + 1):
                yield None
                return
            work = waiting.get()
            yield work
            if work.finished_at is None:
                work.finished_at = timezone.now()
                work.save()

    def give_up_if_interrupted(self) -> None:
        """Inside an `Outcome`, so that work which kills its worker does not do so for ever."""
        if self.attempts > _MOST_ATTEMPTS:
            raise _GivenUpError(INTERRUPTED)


class Outcome:
    """Turns a failure in its block into `problem`, so that one failure stops no other work.

    A lost database is raised instead: the work will be sent again.
    """

    def __init__(self, subject: str, *expected: type[Exception]) -> None:
        self._subject, self._expected = subject, (*expected, _GivenUpError)
        self.problem = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if not isinstance(error, Exception) or isinstance(error, OperationalError | InterfaceError):
            return False
        if isinstance(error, self._expected):
            self.problem = str(error) or type(error).__name__
        else:
            logger.error("%s crashed", self._subject, exc_info=error)
            self.problem = _UNEXPECTED
        return True
