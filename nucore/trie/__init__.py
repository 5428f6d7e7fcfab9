"""N-grams in memory, for writing a model's tables and for reading them back."""
