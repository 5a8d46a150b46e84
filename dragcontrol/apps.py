from django.apps import AppConfig


class DragcontrolConfig(AppConfig):
    name = "dragcontrol"
