"""Showing the progress of long work on one line, in a terminal or a notebook."""

import sys

_BAR = 30
_LINE = 79


def _is_watched() -> bool:
    return sys.stderr is not None and ("ipykernel" in sys.modules or sys.stderr.isatty())


def show(stage: tuple[str, int, int] | None) -> None:
    """A `stage` is its name, its finished steps and all its steps, or 0 if unknown. `None` clears it."""
    if not _is_watched():
        return
    line = ""
    if stage is not None:
        name, done, total = stage
        line = f"{name} [{'=' * (_BAR * done // total):{_BAR}}] {done}/{total}" if total else f"{name} ..."
    print(f"\r{line:{_LINE}}\r", end="", file=sys.stderr, flush=True)
