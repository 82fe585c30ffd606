"""Saying how to install what a link needs."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needing(library: str, extra: str) -> Iterator[None]:
    """Around the import of an extra's library."""
    try:
        yield
    except ModuleNotFoundError as error:
        message = f'this needs {library}: in the cosim folder, pip install ".[{extra}]"'
        raise ModuleNotFoundError(message, name=error.name) from error
