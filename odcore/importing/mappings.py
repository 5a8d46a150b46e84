"""The column mappings that staff have kept, and finding the one for a log."""

from contextlib import suppress

from odcore.formats.column_mapping import ColumnMapping, header_of, mapping_text
from odcore.formats.table import plain_heading
from odcore.formats.text import Document, InputError
from odcore.models import KeptMapping


def keep_mapping(document: Document, mapping: ColumnMapping, user: str) -> None:
    """The mapping replaces any that was kept for the same headings."""
    values = {"example": document.name, "mapping": dict(mapping), "created_by": user}
    KeptMapping.objects.update_or_create(headings=_headings_of(document), defaults=values)


def kept_mapping(document: Document) -> ColumnMapping | None:
    with suppress(InputError):
        if kept := KeptMapping.objects.filter(headings=_headings_of(document)).first():
            return dict(kept.mapping)
    return None


def note_kept(document: Document, mapping: ColumnMapping) -> None:
    document.note(f"The log was read with the kept column mapping {mapping_text(mapping)}.")


def _headings_of(document: Document) -> str:
    """Letter case, punctuation and the delimiter may differ between one receiver's logs."""
    cells = [cell.strip() for cell in header_of(document).cells]
    return ",".join(plain_heading(cell) or cell for cell in cells).rstrip(",")
