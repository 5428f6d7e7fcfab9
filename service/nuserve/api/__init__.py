"""The routes: what they take, compute and return."""
