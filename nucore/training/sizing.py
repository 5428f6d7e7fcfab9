"""`nucore.prune`, and the same step at the end of `train(max_size=...)`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nucore.kernels.arrays import Allocator
from nucore.model import Model, load, parts_of
from nucore.outputs import check_destination
from nucore.progress import Progress, silent
from nucore.pruning.shrink import BYTES_AN_NGRAM, shrink
from nucore.pruning.sizes import checked_size
from nucore.store.reader import ModelFile
from nucore.store.temporary import temporary_folder
from nucore.store.writer import ModelWriter, copy_model, write_model
from nucore.text.files import FilePath
from nucore.training.execution.budget import choose_budget, pool_bytes, task_share
from nucore.training.execution.workspace import Workspace, explaining_failures


def prune(
    model: Model | FilePath,
    output: FilePath,
    *,
    max_size: int | str,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    progress: Progress | None = None,
) -> Model:
    """Write the best version of a model that fits a size, and return it. No corpus is needed.

    Args:
        model: A model or its path: trained, imported from ARPA, or a mixture.
        output: The file to write. One that is there is replaced only by a whole model.
        max_size: The file's greatest size: bytes, or text such as "50M", which is 50,000,000.
        memory: The budget, as for `train`. Arrays beyond it are kept in `temp_dir`.
        temp_dir: By default, the output's folder.
        progress: Called as `progress(stage, done, total)`.

    Raises:
        InputError: An argument is wrong, or `max_size` cannot be met. The message has the smallest that can.
        ModelFileError: The model is missing or damaged.
        ResourceError: The disk or the memory ran out.

    >>> lines = [f"w{n % 97} w{n % 89} w{n % 83}" for n in range(5000)]
    >>> large = nucore.train(sentences=lines, output="large.lmdb", estimator="kneser-ney")
    >>> small = nucore.prune(large, "small.lmdb", max_size="80K")
    >>> small.info.size_bytes <= 80_000 < large.info.size_bytes
    True
    """
    size, budget = checked_size(max_size), choose_budget(memory, 1)
    source = parts_of(model).file if isinstance(model, Model) else ModelFile(model)
    destination = check_destination(output, [source.path])
    source.verify()
    parent = destination.parent if temp_dir is None else Path(temp_dir).resolve()
    with explaining_failures(parent), temporary_folder(parent) as folder:
        _fit_to_size(source, output, size, budget.memory, folder, progress or silent)
    return load(output, verify=False)


@contextlib.contextmanager
def sized_writer(
    output: FilePath, max_size: int | None, memory: int, folder: Path, progress: Progress
) -> Iterator[ModelWriter]:
    """As `write_model`. With a `max_size`, the model is written to `folder` and pruned from there."""
    with write_model(output if max_size is None else folder / "whole", durable=max_size is None) as writer:
        yield writer
    if max_size is not None:
        _fit_to_size(ModelFile(folder / "whole"), output, max_size, memory, folder, progress)


def _fit_to_size(
    source: ModelFile, output: FilePath, max_size: int, memory: int, folder: Path, progress: Progress
) -> None:
    if source.size <= max_size:
        copy_model(source, output)
        return
    needed = BYTES_AN_NGRAM * sum(sum(component.ngram_counts) for component in source.components)
    fits = needed <= pool_bytes(1, task_share(memory, 1))
    allocate: Allocator = np.zeros if fits else Workspace(folder).allocate
    with write_model(output) as writer:
        shrink(source, writer, max_size, allocate, progress)
