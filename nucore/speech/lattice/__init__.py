"""Word lattices, and the search for their best word strings."""
