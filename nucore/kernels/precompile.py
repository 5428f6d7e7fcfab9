"""Filling the kernel cache ahead of the first command."""

import random
import tempfile
from pathlib import Path

import nucore


def precompile() -> None:
    """Train and query small models, which calls every kernel."""
    rng = random.Random(0)
    # Skewed and regular enough for the learned fit to be kept, so that its kernels run too.
    lines = [" ".join(f"w{int(rng.paretovariate(0.5)) + step}" for step in range(8)) for _ in range(3000)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.lmdb")
        nucore.train(sentences=lines, output=path, estimator="paper", iterations=1, prune=[0, 0, 1])
        nucore.train(sentences=lines, output=path).warm_up()
        nucore.train(sentences=lines, output=path, estimator="kneser-ney", classes=[4], cache=True).warm_up()
        plain = nucore.train(
            sentences=lines, output=path, kind="context", estimator="kneser-ney", prune=[0, 1]
        )
        nucore.export_arpa(plain, path.with_suffix(".arpa"))
        imported = nucore.import_arpa(path.with_suffix(".arpa"), path)
        nucore.prune(imported, path.with_suffix(".small"), max_size=imported.info.size_bytes // 2)
        nucore.export_arpa(imported, path.with_suffix(".arpa"))
        (counts := Path(folder, "counts")).write_text("a </s>\t1\n")
        nucore.train(counts=counts, output=Path(folder, "counted.lmdb"))
        nucore.rescore_lattice(imported, "N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=w1 a=-1\n")
