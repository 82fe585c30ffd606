"""The error message for an optional dependency that is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needing(library: str, extra: str) -> Iterator[None]:
    """Wrap the import of an optional library, to say which extra installs it."""
    try:
        yield
    except ModuleNotFoundError as error:
        message = f'this needs {library}: in the cosim folder, pip install ".[{extra}]"'
        raise ModuleNotFoundError(message, name=error.name) from error
