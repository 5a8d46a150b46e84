import os
from importlib import import_module

from django.core.signals import request_started
from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

from dovecote.launcher.startup import exit_if_sessions_are_shared
from ephemerides.serving.response_cache import remembering

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dovecote.settings")

application = remembering(get_wsgi_application())
exit_if_sessions_are_shared()
# This module imports models, so it can be loaded only after the application.
request_started.connect(import_module("dovecote.setup.stored_settings").refresh_for_request)
# Load the views before the server forks, and not during someone's first request.
get_resolver().check()
