"""The processes that serve, and the models that they hold."""
