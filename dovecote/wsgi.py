import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dovecote.settings")

application = get_wsgi_application()
# Load the views before the server forks, and not during someone's first request.
get_resolver().check()
