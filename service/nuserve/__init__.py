"""The HTTP service. Its public surface is the `nuserve` command and the routes, not these modules."""
