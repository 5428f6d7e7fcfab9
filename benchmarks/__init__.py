"""Benchmarks beside KenLM. Run one as `python -m benchmarks.NAME`."""
