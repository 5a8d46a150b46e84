"""Lines of a receiver's text output that end in a checksum."""

import re
from collections.abc import Callable

from odcore.formats.text import Document


def intact_sentences(
    document: Document, pattern: re.Pattern[str], checksum_of: Callable[[bytes], int]
) -> list[tuple[int, str]]:
    """Returns each undamaged sentence's line and body. The pattern has a `body` and a `sum`.

    Text around a sentence, such as a logger's time stamp, is passed over.
    """
    found = [
        (number, match["body"], match["sum"])
        for number, line in enumerate(document.lines, 1)
        for match in pattern.finditer(line)
    ]
    is_intact = [
        bool(given) and int(given, 16) == checksum_of(body.encode()) for _, body, given in found
    ]
    # A program that rewrites every sentence may drop the checksums, or leave the old ones.
    if not any(is_intact):
        document.note("No sentence has a right checksum, so damaged sentences cannot be found.")
        return [(number, body) for number, body, _ in found]
    pairs = list(zip(found, is_intact, strict=True))
    document.note_lines(
        "Sentences left out because their checksum is wrong",
        [one[0] for one, is_right in pairs if not is_right],
    )
    return [one[:2] for one, is_right in pairs if is_right]
