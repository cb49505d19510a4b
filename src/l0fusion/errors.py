"""The one error that reaches users as a message and not as a traceback."""


class L0FusionError(ValueError):
    """A problem that the user can mend. The message names the cause and the cure."""
