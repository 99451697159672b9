"""Memory settings of a whole process: for the command line and workers, never `import mcsim`."""

import gc

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_LARGE_BLOCK_BYTES = 31 * 2**20  # glibc ignores those over 32 MiB.

_usual_thresholds: tuple[int, int, int] | None = None


def keep_freed_blocks() -> None:
    """Stop glibc from returning a model's arrays to the system after every call.

    It keeps up to twice the largest block freed so far, so one untouched block is enough.
    """
    bytes(_LARGE_BLOCK_BYTES)


def postpone_collection() -> None:
    """Collect garbage seldom, until `resume_collection`.

    Importing and compiling make several hundred thousand objects that live until the exit. The
    collector would walk them again and again.
    """
    global _usual_thresholds
    _usual_thresholds = _usual_thresholds or gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def resume_collection() -> None:
    """If it was postponed, collect as usual again, but none of the objects that exist by now.

    Call it before a user's code is loaded: a file that it leaves open may be flushed only when the
    collector frees it.
    """
    global _usual_thresholds
    if _usual_thresholds:
        gc.freeze()
        gc.set_threshold(*_usual_thresholds)
        _usual_thresholds = None
