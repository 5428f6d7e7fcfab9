"""The processes of the `nuserve` command: a supervisor, and the workers that it forks."""
