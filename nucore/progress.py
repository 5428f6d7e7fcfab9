"""How a run tells its caller where it is."""

from collections.abc import Callable
from typing import TypeAlias

#: Called with a stage's name, the work done in it, and its total where that is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]


def silent(stage: str, done: int, total: int | None) -> None:
    """Report nothing."""
