from django.apps import AppConfig


class OdcoreConfig(AppConfig):
    name = "odcore"
    verbose_name = "Orbit determination"
