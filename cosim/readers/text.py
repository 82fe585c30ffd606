"""Reading a text file in any common encoding, and JSON."""

import codecs
import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "cp932", "cp949", "cp950")
_COMMENT_OR_FENCE = re.compile(r"^[ \t]*(//|```).*", re.MULTILINE)
_MIXED = "mostly utf-8"
_UNITS = ("\u043a\u0412\u0442", "\u041c\u0412\u0442")  # kW and MW in Cyrillic
_RARE_PAGES = ("cp1255", "cp1256", "cp1257", "cp874", "mac_roman", "cp850")


@contextmanager
def errors_in(place: str) -> Iterator[None]:
    """Put `place`, such as a file's name, before the message of a `ValueError`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def folded(name: str) -> str:
    """A name in lower case, without spaces and punctuation, for comparing with others."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", name).casefold())


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        if not path.is_file():
            raise ValueError(f"{path} is not a file" if path.exists() else f"there is no file {path}")
        if path.stat().st_size > most_bytes:
            raise ValueError(f"{path.name} is larger than the limit of {most_bytes / 1e6:,.0f} MB")
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, most_bytes: int) -> str:
    """The text of a scenario file. It must be Unicode or Windows-1252, since a wrong guess would change its names."""
    data = read_bytes(path, most_bytes)
    with errors_in(path.name):
        text, encoding = decode(data)
    if encoding == _MIXED or not encoding.startswith(("utf", "cp1252")):
        for n, line in enumerate(data.splitlines(), 1):
            if not _decodes(re.sub(rb"(^|\s)#.*", b"", line), "utf-8"):
                raise ValueError(f"line {n} of {path.name} is not UTF-8 text; save the file as UTF-8")
    return text


def decode(data: bytes, encoding: str | None = None, words: Sequence[str] = ()) -> tuple[str, str]:
    """The text with plain line ends, and its encoding. A code page is chosen so that `words` occur in the text.

    Digits and punctuation are the same in every code page, so the choice can garble a name but never a number.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), encoding) or _detect_encoding(
        data, words
    )
    try:
        text = data.decode("utf-8", "replace") if encoding == _MIXED else data.decode(encoding)
    except LookupError:
        raise ValueError(f"{encoding} is not a known text encoding") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ValueError(f"line {line} is not {encoding} text; save the file as UTF-8") from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"is not plain text, since line {line} has a NUL character; save it as UTF-8 text")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, encoding.removesuffix("-sig")


def _detect_encoding(data: bytes, words: Sequence[str]) -> str:
    """Detect the encoding of text that has no byte order mark."""
    for name, zeros, others in (("utf-16-le", data[1:400:2], data[:400:2]), ("utf-16-be", data[:400:2], data[1:400:2])):
        if 2 * zeros.count(0) > len(zeros) > 10 * others.count(0):
            return name
    if _decodes(data, "utf-8"):
        return "utf-8"
    sample = b"\n".join(dict.fromkeys(line for line in data.splitlines() if not line.isascii()))
    letters = re.findall(r"[^\0-\x7f]", sample.decode("utf-8", "replace"))
    if letters.count("\ufffd") < len(letters) / 3:
        return _MIXED
    pages = [page for page in _CODE_PAGES + _RARE_PAGES if _decodes(sample, page)]
    for word in (folded(word) for word in (*words, *_UNITS) if not word.isascii()):
        pages = [page for page in pages if word in folded(sample.decode(page))] or pages
    if pages[0] == "cp1252" and not re.search(rb"[\x80-\xff]{3}", sample):  # accents stand among plain letters
        return "cp1252"
    if len(pages) == 1:
        return pages[0]
    from charset_normalizer import from_bytes

    best = from_bytes(sample[:100_000], cp_isolation=[page for page in pages if page in _CODE_PAGES] or pages).best()
    return best.encoding if best and _decodes(sample, best.encoding) else pages[0]


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{|\[\s*[{\["\d-][^\]]*,)', _COMMENT_OR_FENCE.sub("", text[:2000])) is not None


def parse_json(text: str) -> Any:
    """JSON, which may have `//` comment lines or a Markdown code fence. A key given twice is refused."""

    def refuse_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(made := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise ValueError(f"has {next(key for key in keys if keys.count(key) > 1)} twice; keep one")
        return made

    try:
        return json.loads(_COMMENT_OR_FENCE.sub("", text), object_pairs_hook=refuse_duplicates, strict=False)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno} is not valid JSON: {error.msg[0].lower()}{error.msg[1:]}") from None
    except RecursionError:
        raise ValueError("is nested too deeply") from None
