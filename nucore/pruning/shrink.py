"""Writing the best model that fits a size, from a larger one."""

import bisect
import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from nucore.errors import ResourceError
from nucore.kernels.arrays import Allocator, Bytes
from nucore.mixture.section import SECTION
from nucore.progress import Progress
from nucore.pruning.backoff import interpolate_backoff
from nucore.pruning.coding import pack_layers
from nucore.pruning.flows import find_flows
from nucore.pruning.graph import Layer, read_layers
from nucore.pruning.relative_entropy import ABOVE_ALL, LOWEST, Census, rank_layers
from nucore.pruning.selection import select
from nucore.pruning.sizes import CODE_BITS, FINE_CODE_BITS, check_reachable, file_size, table_sizes
from nucore.scoring.ngrams import Ngrams
from nucore.store.header import Component
from nucore.store.packed import SECTIONS
from nucore.store.reader import ModelFile
from nucore.store.writer import ModelWriter, deflate

#: The memory that `shrink` asks its allocator for at once, for each n-gram of the larger model.
BYTES_AN_NGRAM = 56

# Dropping n-grams changes the others' ranks, so a first round stops at this many times the size.
_FIRST_ROUND = 1.5
_MAX_SLOTS = 2**31 - 2
_WRITTEN_AFRESH = ("format", "format_version", "text", "components", "arrays")


class _Candidates:
    """The n-grams that one component still has, ranked."""

    def __init__(self, layers: list[Layer], weight: float, allocate: Allocator, progress: Progress) -> None:
        self.layers, self._weight, self._allocate, self._progress = layers, weight, allocate, progress
        self._rank()

    def _rank(self) -> None:
        self.flows = find_flows(self.layers, self._allocate, self._progress)
        self._ranks = rank_layers(self.layers, self.flows, self._weight, self._allocate)
        pairs = zip(self.layers, self._ranks, strict=True)
        self._censuses = [Census(layer, ranks, len(self.layers[0])) for layer, ranks in pairs]

    def table_sizes(self, threshold: int, code_bits: int) -> list[int]:
        kept = [census.kept(threshold) for census in self._censuses]
        return table_sizes(len(self.layers[0]), kept, code_bits)

    def drop_below(self, threshold: int) -> None:
        self.layers = select(self.layers, self.flows, self._ranks, threshold, self._allocate)
        del self.flows, self._ranks
        self._rank()


def smallest_size(letters: Bytes, id_count: int, order: int) -> int:
    """The least `max_size` for a plain model of a vocabulary, which is known before any n-gram is."""
    return file_size([len(deflate(letters)), *_sizes_without_ngrams(id_count, order)])


def shrink(
    source: ModelFile, writer: ModelWriter, max_size: int, allocate: Allocator, progress: Progress
) -> None:
    """Write a packed model of at most `max_size` bytes. A mixture's components compete for the room."""
    ngrams = [Ngrams(source, component) for component in source.components]
    tables = {name for component in source.components for name in _array_names(source, component)}
    others = {name: source.array(name) for name in source.header["arrays"] if name not in tables}
    deflated = {name: deflate(array) for name, array in others.items()}
    description = {name: value for name, value in source.header.items() if name != "arrays"}

    def size_with(sizes: Sequence[list[int]]) -> int:
        return file_size(
            [*map(len, deflated.values()), *(size for each in sizes for size in each)], description
        )

    check_reachable(
        max_size, size_with([_sizes_without_ngrams(each.id_count, each.order) for each in ngrams])
    )
    members = source.header.get(SECTION, {}).get("members", [{"weight": 1.0}])
    candidates = [
        _Candidates(_layers_of(each, allocate, progress), float(member["weight"]), allocate, progress)
        for each, member in zip(ngrams, members, strict=True)
    ]

    def size_at(threshold: int, code_bits: int = CODE_BITS) -> int:
        return size_with([each.table_sizes(threshold, code_bits) for each in candidates])

    code_bits = FINE_CODE_BITS if size_at(LOWEST, FINE_CODE_BITS) <= max_size else CODE_BITS
    for room in (_FIRST_ROUND * max_size, max_size):
        if size_at(LOWEST) > room:
            threshold = _lowest_threshold(size_at, room)
            for each in candidates:
                each.drop_below(threshold)

    for name, array in others.items():
        writer.add_deflated(name, array, deflated[name])
    components = [
        _write_component(component, each, code_bits, writer, allocate, progress)
        for component, each in zip(source.components, candidates, strict=True)
    ]
    sections = {name: value for name, value in source.header.items() if name not in _WRITTEN_AFRESH}
    writer.finish(source.rules, components, **sections)


def _array_names(file: ModelFile, component: Component) -> list[str]:
    tables = [name for name in file.header["arrays"] if name.startswith(f"{component.prefix}/tables/")]
    return [*tables, component.unigrams, component.shards]


def _sizes_without_ngrams(id_count: int, order: int) -> list[int]:
    return table_sizes(id_count, [(np.zeros(SECTIONS, np.int64), 0)] * order, CODE_BITS)


def _layers_of(ngrams: Ngrams, allocate: Allocator, progress: Progress) -> list[Layer]:
    if any(sum(table.slot_count for table in each) > _MAX_SLOTS for each in zip(*ngrams.tables, strict=True)):
        raise ResourceError(
            "the model has too many n-grams of one length to rank, over 1.5 billion; "
            "train it with --prune 0,0,1 as well"
        )
    layers = read_layers(ngrams, allocate, progress)
    if ngrams.component.kind == "backoff":
        interpolate_backoff(layers, allocate)
    return layers


def _lowest_threshold(size_at: Callable[[int], int], room: float) -> int:
    """Return the lowest rank at which the model fits. The highest keeps no n-gram, and is known to fit."""
    return bisect.bisect_left(
        range(ABOVE_ALL), True, LOWEST, key=lambda threshold: size_at(threshold) <= room
    )


def _write_component(
    source: Component,
    candidates: _Candidates,
    code_bits: int,
    writer: ModelWriter,
    allocate: Allocator,
    progress: Progress,
) -> Component:
    layers = candidates.layers
    for length, table in enumerate(pack_layers(layers, candidates.flows, code_bits, allocate), 1):
        writer.add(source.table(0, length), table.cells)
        progress("Packing", length, source.order)
    return dataclasses.replace(
        source,
        kind="context" if source.kind == "backoff" else source.kind,
        ngram_counts=[source.ngram_counts[0], *map(len, layers[1:])],
        compact=False,
        packed_bits=code_bits,
    )
