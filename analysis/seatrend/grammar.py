"""Counts in notes and messages, with the words that agree with them."""

from typing import SupportsInt

_SINGULAR = {"are": "is", "were": "was", "have": "has"}


def counted(count: SupportsInt, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{int(count):,} {noun}{'' if int(count) == 1 else 's'}"


def agree(count: SupportsInt, verb: str) -> str:
    """A verb, given in the plural, in the form that goes with the count."""
    return _SINGULAR.get(verb, f"{verb}s") if int(count) == 1 else verb
