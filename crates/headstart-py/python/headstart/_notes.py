"""Keeping a note from being logged anew for every trial."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def said_once(said: set[str]) -> Iterator[None]:
    """Within it, notes are logged only if they are not among those already `said`, which they then join."""

    def is_new(record: logging.LogRecord) -> bool:
        was_said = record.getMessage() in said
        said.add(record.getMessage())
        return not was_said

    logger = logging.getLogger("headstart")
    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)
