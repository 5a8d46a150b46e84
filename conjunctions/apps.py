from django.apps import AppConfig


class ConjunctionsConfig(AppConfig):
    name = "conjunctions"

    def ready(self) -> None:
        from conjunctions.intake import importing
        from odcore.importing import STORES

        STORES.update(importing.STORES)
