"""What each worker holds: its models, its counters, and the forked processes for large requests."""
