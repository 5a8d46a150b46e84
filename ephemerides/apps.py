from django.apps import AppConfig


class EphemeridesConfig(AppConfig):
    name = "ephemerides"
