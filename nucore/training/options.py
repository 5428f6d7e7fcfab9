"""What a training run is asked to do, checked before any work starts."""

import contextlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from nucore.checks import one_of, whole_number
from nucore.errors import InputError, InputWarning
from nucore.store.header import MAX_ORDER, Kind

EstimatorName: TypeAlias = Literal["learned", "paper", "kneser-ney"]
Init: TypeAlias = Literal["uniform", "jeffreys-perks", "natural-law"]

_MAX_BLOCKS = 1000
_MAX_ITERATIONS = 10_000


@dataclass(frozen=True)
class Recipe:
    """How one set of n-gram tables is estimated.

    `prune` has a threshold for every order, or is empty. `persistence` is the nonuniform kind's κ, or None
    where the learned estimator is to fit it.
    """

    order: int = 5
    kind: Kind = "nonuniform"
    estimator: EstimatorName = "learned"
    init: Init = "uniform"
    blocks: int = 22
    iterations: int | None = None
    prune: tuple[int, ...] = ()
    compact: bool = False
    persistence: float | None = 1.0

    def threshold(self, length: int) -> int:
        """N-grams of this length are dropped where they occur this often or less."""
        return self.prune[length - 1] if self.prune else 0


def checked_recipe(
    order: int,
    kind: Kind,
    estimator: EstimatorName,
    init: Init,
    blocks: int,
    iterations: int | None,
    prune: str | Sequence[int] | None,
    compact: bool,
    persistence: float | str | None = None,
) -> Recipe:
    order = whole_number("order", order, 1, MAX_ORDER)
    one_of("kind", kind, Kind)
    one_of("estimator", estimator, EstimatorName)
    one_of("init", init, Init)
    if init != "uniform" and estimator != "paper":
        raise InputError(f"--init {init} is a starting value of the paper's estimator; add --estimator paper")
    blocks = whole_number("blocks", blocks, 2, _MAX_BLOCKS)
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 0, _MAX_ITERATIONS)
    thresholds, held = _thresholds(prune, order), _held_persistence(persistence, kind, estimator)
    return Recipe(order, kind, estimator, init, blocks, iterations, thresholds, bool(compact), held)


def whole_numbers(name: str, values: str | Sequence[int] | None, low: int, high: int) -> list[int]:
    """Read a list given as numbers, or as text such as "0,0,1"."""
    try:
        numbers = list(
            map(int, values.replace(",", " ").split()) if isinstance(values, str) else values or ()
        )
    except (ValueError, TypeError):
        raise InputError(f"{name} takes whole numbers separated by commas, not {values!r:.40}") from None
    return [whole_number(f"each number of {name}", number, low, high) for number in numbers]


def _held_persistence(persistence: float | str | None, kind: Kind, estimator: EstimatorName) -> float | None:
    if persistence is None:
        return 1.0
    if kind != "nonuniform":
        raise InputError(f"the {kind} kind predicts one token at a time; leave out --persistence")
    if persistence == "fit":
        if estimator != "learned":
            raise InputError("only the learned estimator can fit the persistence; give a number from 0 to 1")
        return None
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if 0 <= float(persistence) <= 1 and not isinstance(persistence, bool):
            return float(persistence)
    raise InputError(f"--persistence takes fit, or a number from 0 to 1, not {persistence!r:.40}")


def _thresholds(prune: str | Sequence[int] | None, order: int) -> tuple[int, ...]:
    thresholds = whole_numbers("prune", prune, 0, 2**31 - 1)
    if isinstance(prune, str) and len(digits := prune.strip()) > 1 and digits.isdecimal() and any(thresholds):
        advice = f"--prune {digits} is one threshold for every order; for one each, write {','.join(digits)}"
        if digits.startswith("0"):
            raise InputError(advice)
        if 2 < len(digits) <= order and list(digits) == sorted(digits):
            warnings.warn(advice, InputWarning, stacklevel=4)
    if len(thresholds) > order:
        raise InputError(
            f"prune has {len(thresholds)} thresholds for {order} orders; give at most one for each"
        )
    if thresholds != sorted(thresholds):
        raise InputError("prune's thresholds must not fall from one order to the next, as in 0,0,1")
    return (*thresholds, *thresholds[-1:] * (order - len(thresholds))) if any(thresholds) else ()
