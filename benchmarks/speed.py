"""Every figure of speed and size, beside KenLM's in the same run: `python -m benchmarks.speed`."""

from benchmarks import http, scoring, training
from benchmarks.common import print_rows

if __name__ == "__main__":
    print_rows([*scoring.rows(), *training.rows()])
    training.print_pruning()
    http.main([])
