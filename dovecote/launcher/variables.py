"""The rules for a setting's text, whether it comes from the environment or from a form."""

import re

from dovecote.home import SetupError


def positive_number(name: str, text: str) -> float:
    if (
        not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE]-?\d\d?)?", text, re.ASCII)
        or not 0 < float(text) < 1e6
    ):
        raise SetupError(f"Expected a positive number for {name}, found {text!r}.")
    return float(text)


def three_sizes(name: str, text: str) -> list[float]:
    """Returns three sizes. The text gives three, or one that stands for all three."""
    sizes = [positive_number(name, word) for word in text.replace(",", " ").split()]
    if len(sizes) not in (1, 3) or max(sizes) > 500:
        raise SetupError(f"Expected one or three sizes for {name}, each at most 500.")
    return (sizes * 3)[:3]


def hour_of_day(name: str, text: str) -> int:
    if not re.fullmatch(r"[01]?[0-9]|2[0-3]", text):
        raise SetupError(f"Expected 0 to 23 for {name}, found {text!r}.")
    return int(text)


def smtp_url(name: str, text: str) -> str:
    if not re.fullmatch(r"(smtps?://([^/]*@)?[^/:@]+(:\d{1,5})?/?)?", text):
        raise SetupError(f"Expected {name} to be like smtp://user:password@host:587.")
    return text
