"""The limit of 4 GiB for one table, checked as soon as the n-grams have been counted."""

from nucore.errors import ResourceError
from nucore.kernels.arrays import Longs
from nucore.store import writer
from nucore.store.buckets import CELLS, layout_for
from nucore.store.tables import buckets_for
from nucore.training.execution.job import Job


def may_overflow(job: Job) -> bool:
    """A table has no more n-grams than the corpus has tokens, so most corpora need no check."""
    return _is_too_large(job, job.length, top=False)


def check_tables(job: Job, counts: Longs) -> None:
    """`counts[length - 2, shard]` is the number of n-grams that a table will hold, at least."""
    for length, count in enumerate(counts.max(axis=1).tolist(), 2):
        if _is_too_large(job, count, top=length == job.recipe.order):
            remedy = "higher thresholds for --prune" if job.recipe.prune else "--prune 0,0,1"
            raise ResourceError(
                f"at least {count:,} different {length}-grams end in one word or a few, and their table "
                f"would pass LMDB's 4 GiB for one value; use {remedy}, or a lower --order"
            )


def _is_too_large(job: Job, count: int, top: bool) -> bool:
    buckets = buckets_for(count, layout_for(job.recipe.compact, top), 0, job.id_count)
    return 4 * CELLS * buckets > writer.MAX_VALUE_BYTES
