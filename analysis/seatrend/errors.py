"""The errors that bad input raises. Each says what was found and what to do."""

from collections.abc import Iterable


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


def require_between(name: str, value: float, low: float, high: float, *, closed: bool = True) -> None:
    """Refuse a number outside its range. NaN is outside every range."""
    if not (low <= value <= high if closed else low < value < high):
        strictly = "" if closed else "strictly "
        raise SeatrendError(f"{name} is {value:g}; it must lie {strictly}between {low:g} and {high:g}.")
