"""Every figure of speed and size, beside KenLM's in the same run: `python -m benchmarks.speed`."""

from benchmarks import http, scoring, training

if __name__ == "__main__":
    scoring.main([])
    http.main([])
    training.main()
