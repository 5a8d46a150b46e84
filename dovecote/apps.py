from importlib import import_module

from django.apps import AppConfig


class DovecoteConfig(AppConfig):
    name = "dovecote"

    def ready(self) -> None:
        # Celery is imported here and not in __init__, so that the file commands never load it.
        import_module("dovecote.celery_app")
