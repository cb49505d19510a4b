"""The one error that reaches users as a message and not as a traceback."""

import errno
import re

# How lines begin in the terminal and in the jobs' logs.
ERROR = "error: "
NOTE = "note: "
FINISHED = "Finished in "
MAKE_ROOM = "Is the disk full? Make room and run again."
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class L0FusionError(ValueError):
    """A problem with the data or the settings, which the user can mend.

    It is a `ValueError`, and its message names the cause and the cure.

    Examples
    --------
    >>> from l0fusion import L0Fusion, L0FusionError
    >>> try:
    ...     L0Fusion(n_groups=0).fit([[0], [1], [2]], [1, 2, 4])
    ... except L0FusionError as error:
    ...     print(error)
    n_groups must be a whole number of at least 1, not 0.
    """


def explain(error: BaseException) -> str:
    """Put an exception into a sentence."""
    if isinstance(error, L0FusionError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --cores, or on a cluster raise resources.memory_mb."
    if reason := _lack_of_room(error):
        return f"Cannot write a file: {reason}. {MAKE_ROOM}"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.strerror}: {error.filename}"
    return f"{type(error).__name__}: {error}"


def _lack_of_room(error: BaseException | None) -> str | None:
    """Look behind the error too, since a writer may fail again while it cleans up."""
    while error is not None:
        # NumPy reports a short write without an error number.
        short = re.search(r"\d+ requested and \d+ written", str(error))
        if isinstance(error, OSError) and (error.errno in _NO_ROOM or short):
            return error.strerror or "the write was cut short"
        error = error.__context__
    return None
