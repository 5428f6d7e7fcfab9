"""Finding an utterance's id among the references', where two tools may have written it differently."""

import re
from collections.abc import Collection, Mapping
from functools import cached_property

from nucore.speech.formats.document import without_endings

# Kaldi's recipes name a segment by its recording, and by its start and end in hundredths of a second.
_TIMED_ID = re.compile(r"(.+)[-_]([0-9]{6,12})[-_]([0-9]{6,12})")
_LONGEST = 1000


class IdIndex:
    """An id that is there as it is always wins. Another form is accepted only if it fits one id alone."""

    def __init__(self, ids: Collection[str], aliases: Mapping[str, str]) -> None:
        self._ids, self._aliases = ids, aliases

    def find(self, id: str) -> str | None:
        if id in self._ids:
            return id
        if len(id) > _LONGEST:
            return None
        # ESPnet's trn files put the speaker, with which an id starts, before the whole id again.
        for cut in re.finditer("[-_]", id):
            if (key := f"{id[: cut.start()]}-{id}") in self._ids:
                return key
        parts = _path_parts(id)
        keys = {key for key, other in self._by_name.get(parts[-1], []) if _one_ends_other(parts, other)}
        return keys.pop() if len(keys) == 1 else None

    @cached_property
    def _by_name(self) -> dict[str, list[tuple[str, list[str]]]]:
        index: dict[str, list[tuple[str, list[str]]]] = {}
        for form, key in [*zip(self._ids, self._ids, strict=True), *self._aliases.items()]:
            if key in self._ids and len(form) <= _LONGEST:
                parts = _path_parts(form)
                index.setdefault(parts[-1], []).append((key, parts))
        return index


def _path_parts(id: str) -> list[str]:
    """Fold away letter case, a file's endings, and how times are written."""
    *folders, name = without_endings(id).casefold().replace("\\", "/").split("/")
    if timed := _TIMED_ID.fullmatch(name):
        name = f"{timed[1].replace('_', '-')} {int(timed[2])} {int(timed[3])}"
    return [*(folder for folder in folders if folder not in ("", ".", "*")), name]


def _one_ends_other(parts: list[str], other: list[str]) -> bool:
    return all(a == b for a, b in zip(reversed(parts), reversed(other), strict=False))
