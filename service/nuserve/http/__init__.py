"""HTTP itself, whatever the route: bodies, replies, errors and logs."""
