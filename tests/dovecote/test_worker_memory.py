"""A worker keeps nothing of a task that has ended."""

import gc
import weakref

import numpy as np

from dovecote.celery_app import app
from odcore.models import Solution


def test_the_arrays_of_a_task_that_looks_up_a_json_key_are_freed_when_it_ends():
    references = []

    @app.task(shared=False)
    def look_up():
        states = np.zeros(6)
        references.append(weakref.ref(states))
        Solution.objects.values_list("details__passes")

    gc.collect(generation=1)
    look_up.apply().get()
    app.tasks.unregister(look_up)
    assert [one() is None for one in references] == [True]
