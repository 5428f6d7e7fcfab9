"""N-grams in memory, on their way into a model's tables or out of them."""
