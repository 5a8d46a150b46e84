import gc
import os

from celery import Celery
from celery.signals import beat_init, task_postrun, worker_init

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dovecote.settings")
# The web server runs Django's checks. Here they would only load every view.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")

app = Celery("dovecote")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
# The current app is otherwise known to this thread alone, and the web server has several.
app.set_default()


@worker_init.connect
@beat_init.connect
def _check_database(**details: object) -> None:
    # The import is here because Django is set up only after this module has loaded.
    from dovecote.launcher.startup import exit_if_sessions_are_shared

    exit_if_sessions_are_shared()


@task_postrun.connect
def _free_garbage(**details: object) -> None:
    # Django's lookup of a JSON key leaves a reference cycle that holds its callers' arrays. Python
    # counts objects and not bytes, so a worker would grow by a gigabyte before it collected them.
    gc.collect(generation=1)
