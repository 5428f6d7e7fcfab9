"""References and error rates."""
