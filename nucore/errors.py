"""The errors that a caller can cause. Each message names the cause and, where there is one, the remedy."""


class Error(Exception):
    """The base of every error that nucore raises on purpose."""


class InputError(Error, ValueError):
    """An argument, a text or an input file is not acceptable."""


class ModelFileError(Error):
    """A model file is missing, damaged, foreign or of a newer format."""


class ResourceError(Error):
    """The disk, the memory budget or the cluster could not carry the work."""


class InputWarning(UserWarning):
    """The work goes on, but an input looks like a mistake. The message names the remedy."""
