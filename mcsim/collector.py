"""Spares the `mcsim` program the garbage collector's work on objects that live until it ends.

Importing and compiling make several hundred thousand of them. The collector would walk them again
and again as they are made, and at the exit. Only the command line calls `postpone`.
"""

import gc

_OBJECTS_BETWEEN_COLLECTIONS = 500_000

_usual_thresholds: tuple[int, int, int] | None = None


def postpone() -> None:
    """Collect seldom until `resume`."""
    global _usual_thresholds
    _usual_thresholds = _usual_thresholds or gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def resume() -> None:
    """After `postpone`, collect as usual again, but none of the objects that exist by now.

    Call it before a user's code is loaded: a file that it leaves open may be flushed only when the
    collector frees it.
    """
    global _usual_thresholds
    if _usual_thresholds:
        gc.freeze()
        gc.set_threshold(*_usual_thresholds)
        _usual_thresholds = None
