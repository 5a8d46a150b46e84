from contextlib import nullcontext
from importlib import import_module

from django.apps import AppConfig


class DovecoteConfig(AppConfig):
    name = "dovecote"

    def ready(self) -> None:
        # Celery is imported here and not in __init__, so that the file commands never load it.
        import_module("dovecote.celery_app")
        from ephemerides.delivery.services import CLIENTS

        # The demo is imported only when its service is used.
        CLIENTS["simulated"] = lambda subscription: nullcontext(
            import_module("dovecote.demo.service").SimulatedService()
        )
