"""Reading a user's text file, whatever saved it."""

import codecs
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, most_bytes: int, encoding: str | None = None, remedy: str = "") -> str:
    """The file's text with plain line ends. An encoding that nothing marks or states is not guessed."""
    try:
        if not path.is_file():
            raise ValueError(f"{path} is not a file" if path.exists() else f"there is no file {path}")
        if path.stat().st_size > most_bytes:
            raise ValueError(f"{path.name} is larger than the limit of {most_bytes / 1e6:,.0f} MB")
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} of {path.name} is not {error.encoding.upper()} text; save the file as UTF-8{remedy}"
        ) from None
    if "\0" in text:
        raise ValueError(f"{path.name} is not plain text; save it as UTF-8 text{remedy}")
    return text.replace("\r\n", "\n").replace("\r", "\n")
