"""Look-up, the recursions and next-word queries. Knows nothing of training."""
