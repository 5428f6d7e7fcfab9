"""Where a stage's tasks run, and the memory and disk that they may use."""
