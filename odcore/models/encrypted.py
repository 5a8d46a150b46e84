"""Columns whose text is encrypted at rest."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from django.db import migrations, models
from django.db.migrations.operations.base import Operation

from odcore.encryption import UNREADABLE, EncryptionKeyError, decrypt, encrypt, is_unreadable

if TYPE_CHECKING:
    _TextField = models.TextField[str, str]
else:
    _TextField = models.TextField


class EncryptedTextField(_TextField):
    """Blank stays blank, and is the only value that a query can look for.

    If the key is missing, the value is an `odcore.encryption.UnreadableSecret`. Call
    `odcore.runtime.outbound.check_readable` before a secret is parsed or sent.
    """

    def from_db_value(self, value: str | None, expression: object, connection: object) -> Any:
        return value and decrypt(value)

    def get_prep_value(self, value: Any) -> Any:
        text = super().get_prep_value(value)
        return text and encrypt(text)


def encrypt_existing(
    app_label: str, model_name: str, field_name: str, **options: Any
) -> list[Operation]:
    """Returns the operations that turn a plain TextField into an EncryptedTextField.

    The field keeps its options, such as `blank`, unless others are given.
    """
    convert = partial(_convert, app_label, model_name, field_name)
    # The rows change while the field is still a plain one, in both directions.
    return [
        migrations.RunPython(partial(convert, encrypt), partial(convert, _plain_text)),
        _MarkEncrypted(model_name, field_name, EncryptedTextField(**options)),
    ]


class _MarkEncrypted(migrations.AlterField):
    def state_forwards(self, app_label: str, state: Any) -> None:
        plain = state.models[app_label, self.model_name_lower].fields[self.name]
        options = plain.deconstruct()[3] | self.field.deconstruct()[3]
        state.alter_field(
            app_label, self.model_name_lower, self.name, EncryptedTextField(**options), True
        )


def _convert(
    app_label: str,
    model_name: str,
    field_name: str,
    change: Callable[[str], str],
    apps: Any,
    schema_editor: Any,
) -> None:
    rows = apps.get_model(app_label, model_name)._base_manager.using(schema_editor.connection.alias)
    for key, text in rows.values_list("pk", field_name):
        if text:
            rows.filter(pk=key).update(**{field_name: change(text)})


def _plain_text(stored: str) -> str:
    if is_unreadable(secret := decrypt(stored)):
        raise EncryptionKeyError(UNREADABLE)
    return secret
