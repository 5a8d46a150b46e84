import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

from dovecote.launcher.startup import exit_if_sessions_are_shared
from ephemerides.serving.response_cache import remembering

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dovecote.settings")

application = remembering(get_wsgi_application())
exit_if_sessions_are_shared()
# Load the views before the server forks, and not during someone's first request.
get_resolver().check()
