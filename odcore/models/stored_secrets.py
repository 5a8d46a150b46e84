"""Every encrypted value of every model, for counting them and for changing their key."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from django.apps import apps
from django.db.models import QuerySet, TextField, Value
from django.db.models.functions import Cast

from odcore.encryption import PREFIX, decrypt, encrypt, is_unreadable, known_keys
from odcore.models.encrypted import EncryptedTextField


@dataclass(frozen=True)
class StoredSecret:
    # The query finds the row only while it still holds this text.
    row: QuerySet[Any]
    field: str
    stored: str

    @property
    def is_readable(self) -> bool:
        return not is_unreadable(decrypt(self.stored))

    @property
    def has_current_key(self) -> bool:
        is_encrypted = self.stored.startswith(PREFIX)
        return is_encrypted and not is_unreadable(decrypt(self.stored, known_keys()[:1]))

    def encrypt_again(self) -> bool:
        """Returns False if the secret is unreadable, or if someone has changed it meanwhile."""
        if is_unreadable(secret := decrypt(self.stored)):
            return False
        return bool(self.row.update(**{self.field: Value(encrypt(secret), TextField())}))


def stored_secrets() -> Iterator[StoredSecret]:
    for model in apps.get_models():
        for field in model._meta.local_concrete_fields:
            if isinstance(field, EncryptedTextField):
                rows = model._base_manager.annotate(stored_text=Cast(field.name, TextField()))
                for key, text in rows.filter(stored_text__gt="").values_list("pk", "stored_text"):
                    yield StoredSecret(rows.filter(pk=key, stored_text=text), field.name, text)


def missing_key_problem() -> str:
    """Returns a sentence if any secret is unreadable, and otherwise blank."""
    counts = Counter(
        one.row.model._meta.verbose_name_plural for one in stored_secrets() if not one.is_readable
    )
    if not counts:
        return ""
    kinds = ", ".join(f"{name}: {count}" for name, count in counts.items())
    return f"An encryption key is missing, so some stored secrets cannot be read ({kinds})."
