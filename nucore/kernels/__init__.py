"""What compiled code stands on: numba's decorators and cache, processor instructions and array types."""
