"""Finding an utterance's id among the references', where two tools may have written it differently."""

import re
from collections.abc import Collection, Mapping
from functools import cached_property

from nucore.speech.formats.document import without_endings

# Kaldi's recipes name a segment by its recording, and by its start and end in hundredths of a second.
_TIMED_ID = re.compile(r"(.+)[-_]([0-9]{6,12})[-_]([0-9]{6,12})")
_LONGEST = 1000
_MOST_PARTS = 8

_KeysOf = dict[tuple[str, ...], set[str]]


class IdIndex:
    """An exact match always wins. Another spelling of an id is accepted only if it matches just one id."""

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
        by_path, by_suffix = self._paths
        keys = set(by_suffix.get(parts, ())).union(
            *(by_path.get(parts[cut:], ()) for cut in range(len(parts)))
        )
        return keys.pop() if len(keys) == 1 else None

    @cached_property
    def _paths(self) -> tuple[_KeysOf, _KeysOf]:
        """Index the ids by their whole paths, and by every suffix of those."""
        by_path: _KeysOf = {}
        by_suffix: _KeysOf = {}
        for form, key in [*zip(self._ids, self._ids, strict=True), *self._aliases.items()]:
            if key in self._ids and len(form) <= _LONGEST:
                parts = _path_parts(form)
                _add_key(by_path, parts, key)
                for cut in range(len(parts)):
                    _add_key(by_suffix, parts[cut:], key)
        return by_path, by_suffix


def _add_key(index: _KeysOf, parts: tuple[str, ...], key: str) -> None:
    """Keep at most two keys, which is enough to show that a spelling is ambiguous."""
    if len(keys := index.setdefault(parts, set())) < 2:
        keys.add(key)


def _path_parts(id: str) -> tuple[str, ...]:
    """Split an id at its slashes, ignoring letter case, file extensions and the padding of times."""
    *folders, name = without_endings(id).casefold().replace("\\", "/").split("/")
    if timed := _TIMED_ID.fullmatch(name):
        name = f"{timed[1].replace('_', '-')} {int(timed[2])} {int(timed[3])}"
    return (*(folder for folder in folders if folder not in ("", ".", "*")), name)[-_MOST_PARTS:]
