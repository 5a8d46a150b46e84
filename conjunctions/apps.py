from django.apps import AppConfig
from django.db.models import Model


class ConjunctionsConfig(AppConfig):
    name = "conjunctions"

    def get_model(self, model_name: str, require_ready: bool = True) -> type[Model]:
        """Programs and fixtures may still name one model as it was released."""
        if model_name.lower() == "trialscreening":
            model_name = "RequestedScreening"
        return super().get_model(model_name, require_ready)

    def ready(self) -> None:
        from conjunctions.intake import importing
        from odcore.importing import STORES

        STORES.update(importing.STORES)
