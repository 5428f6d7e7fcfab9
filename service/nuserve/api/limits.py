"""Checks a request against the limits before its work starts."""

from collections.abc import Sequence

import nucore
from nuserve.api.requests import Request
from nuserve.http.problems import bad_field, reason
from nuserve.settings import Limits
from nuserve.workers.served import Served
from nuserve.workers.terms_cache import Lines

Text = str | list[str]
# Unicode composition can turn one character into three, and spelling out a number into many more.
_MOST_TOKENS_A_CHARACTER = {"word": 1, "char": 3}
_MOST_GROWTH_BY_SPELLING = 30


def bounded(request: Request, field: str, limits: Limits, limit_name: str) -> int:
    """Return a field's value. A value over the limit is refused, and a default is lowered to it."""
    value: int = getattr(request, field)
    limit: int = getattr(limits, limit_name)
    if value > limit and field in request.model_fields_set:
        raise bad_field(field, f"Input should be at most {limit}, the limit {limit_name}.")
    return min(value, limit)


def check_count(field: str, count: int, noun: str, limits: Limits) -> None:
    if count > limits.max_texts:
        message = f"{count} {noun} are over the limit max_texts, {limits.max_texts}. Send fewer at once."
        raise bad_field(field, message)


def sent_terms(served: Served, lines: Lines | None, limits: Limits) -> "nucore.Terms | None":
    """Check a request's terms, and return them parsed."""
    if not lines:
        return None
    if len(lines) > limits.max_terms:
        message = f"{len(lines)} terms are over the limit max_terms, {limits.max_terms}."
        raise bad_field("terms", f"{message} Send fewer, or serve them with --terms.")
    try:
        return served.sent_terms.get(lines)
    except nucore.InputError as error:
        raise bad_field("terms", reason(error).removeprefix("terms, ")) from None


def check_texts(
    model: nucore.Model,
    field: str,
    texts: Sequence[Text],
    history: Sequence[Text] | None,
    normalizing: tuple[bool, str | None],
    limits: Limits,
) -> None:
    check_count(field, len(texts), "texts", limits)
    characters = sum(map(len, texts))
    if history:
        check_count("history", len(texts) + len(history), "texts, with the history,", limits)
        characters += sum(map(len, history))
    normalize, language = normalizing
    if language or model.info.language:
        characters *= _MOST_GROWTH_BY_SPELLING
    # Counting exactly costs as much as scoring, and only a very long request needs it.
    if characters * _MOST_TOKENS_A_CHARACTER[model.info.unit] <= (limit := limits.max_tokens):
        return
    tokens = 0
    for name, group in ((field, texts), ("history", history or ())):
        totals = model.totals_batch(group, normalize=normalize, language=language)
        # </s> is not counted, so that a text of exactly the limit passes.
        tokens += int(totals.token_count.sum()) - len(group)
        if tokens > limit:
            raise bad_field(name, f"{tokens} tokens are over the limit max_tokens, {limit}. Send fewer.")


def check_repeated_prompt(prompt: Text, count: int, limits: Limits) -> None:
    """Every sample repeats the prompt, and few tokens can still be many bytes."""
    length = len((prompt if isinstance(prompt, str) else " ".join(prompt)).encode())
    if count * length > (limit := limits.max_body_bytes):
        message = f"{count} copies of its {length} bytes are over the limit max_body_bytes, {limit}."
        raise bad_field("prompt", f"{message} Shorten it, or lower count.")
