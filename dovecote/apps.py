from importlib import import_module

from django.apps import AppConfig


class DovecoteConfig(AppConfig):
    name = "dovecote"

    def ready(self) -> None:
        # Here and not in __init__, so that the file commands never load Celery.
        import_module("dovecote.celery_app")
