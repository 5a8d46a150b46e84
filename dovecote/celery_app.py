import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dovecote.settings")
# The web server runs Django's checks. Here they would only load every view.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")

app = Celery("dovecote")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()
# The current app is otherwise known to this thread alone, and the web server has several.
app.set_default()
