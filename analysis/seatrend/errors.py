"""The errors that bad input raises. Each says what was found and what to do."""

from collections.abc import Iterable
from typing import Any


class SeatrendError(ValueError):
    """Input that cannot be analysed. The message is one line, fit to show to a user."""


class Question(SeatrendError):
    """A file that can be read in more than one way.

    ``option`` is the argument of ``read`` that settles it and ``choices`` are its possible answers.
    When the option is ``"where"``, ``column`` is the column or axis that the answers belong to.
    """

    def __init__(self, message: str, option: str = "where", choices: Iterable[str] = (), column: str | None = None):
        super().__init__(message)
        self.option = option
        self.choices = list(choices)
        self.column = column


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse an option that is not one of its allowed values."""
    allowed = list(choices)
    if value not in allowed:
        raise SeatrendError(f"{name} is {value!r}; it must be one of {', '.join(map(str, allowed))}.")


def require_number(name: str, value: Any) -> None:
    """Refuse an option that is not one number. A NumPy or xarray scalar is one."""
    if not hasattr(value, "__float__") or isinstance(value, str) or getattr(value, "ndim", 0) > 0:
        raise SeatrendError(f"{name} is {value!r}; it must be a number.")


def require_between(name: str, value: float, low: float, high: float, *, closed: bool = True) -> None:
    """Refuse a number outside its range. NaN is outside every range."""
    require_number(name, value)
    if not (low <= value <= high if closed else low < value < high):
        strictly = "" if closed else "strictly "
        raise SeatrendError(f"{name} is {value:g}; it must lie {strictly}between {low:g} and {high:g}.")


def require_level(name: str, value: float) -> None:
    """Refuse a significance level that is none, above all a confidence given in its place."""
    require_number(name, value)
    if not 0 < value <= 0.5:
        raise SeatrendError(f"{name} is {value:g}; it must be above 0 and at most 0.5. A 95% test is 0.05.")


def listed(value: Any) -> list[Any]:
    """The values of an option that takes several. One may be given bare, and None is none."""
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    return list(value) if several else [value]
