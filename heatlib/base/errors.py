"""The exceptions that the command line reports without a traceback."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class BuildError(RuntimeError):
    """A cell failed, or the book did not build. The message names the chapter and the cause."""
