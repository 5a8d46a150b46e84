"""Storing a form's values through the importer, so that a form and a file obey the same rules."""

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime

from dovecote.setup.errors import ChangeError
from odcore.formats.detect import Contents
from odcore.formats.text import Document, InputError
from odcore.importing import Sender, import_contents
from odcore.importing.changes import LABELS
from odcore.importing.report import Report
from odcore.models import DataMode
from odcore.runtime.locks import lock_until_commit

SIMULATED = (
    "This site holds the simulated demo, whose fleet cannot be changed. Start a real site to set "
    "up your own fleet."
)
# The importer's errors name these columns in words.
_PHRASES = {
    "hardware id": "hardware_id",
    "catalog number": "norad_id",
    "COSPAR": "cospar_id",
    "a priority": "priority",
    "a name": "name",
    "for name": "name",
}
# The same words, inside the value that an error quotes, must not be taken for a column.
_FOUND = ", found "


def lock_fleet() -> None:
    """Takes the importer's locks in the importer's order. The caller has a transaction."""
    if DataMode.is_simulated():
        raise ChangeError(SIMULATED)
    lock_until_commit("partitions", shared=True)
    lock_until_commit("fleet")


def store_rows(
    read: Callable[[Document], Contents],
    rows: Sequence[Mapping[str, object]],
    user: str,
    now: datetime,
) -> Report:
    """Every row has the same columns.

    The first column must not be a name, because a name could read as a comment or as a total.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow("" if one is None else " ".join(str(one).split()) for one in row.values())
    document = Document("A form", text.getvalue())
    try:
        return import_contents([(document, read(document))], Sender(user), now)[0]
    except InputError as error:
        raise refusal_of(error) from None


def refusal_of(error: InputError) -> ChangeError:
    """Returns the importer's error as a sentence, with the form's labels in place of columns."""
    rule, found, value = error.problem.partition(_FOUND)
    # Advice about files does not apply to a form.
    rule = rule.partition("; to move it")[0]
    columns = re.findall(r"for (\w+_\w+|priority)", rule)
    field = next(iter(columns + [name for words, name in _PHRASES.items() if words in rule]), None)
    rule = re.sub(r"\b[a-z]+_\w+", lambda match: LABELS.get(match[0], match[0]).lower(), rule)
    return ChangeError(f"{rule[0].upper()}{rule[1:]}{found}{value}.", field)
