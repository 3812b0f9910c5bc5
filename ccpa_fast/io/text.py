"""Reading text as editors and spreadsheets save it."""

import codecs
from pathlib import Path

UNREADABLE = "\ufffd"
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path) -> None:
    if not path.exists():
        raise FileNotFoundError(f"{path}: no such file")
    if not path.is_file():
        raise ValueError(f"{path} is not a file")


def read_text(path: Path) -> str:
    """With plain newlines. A code page is not guessed: its letters become `UNREADABLE`."""
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if encoding == "utf-8" and 4 * abs(even - odd) > len(data[:400]):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    text = data.decode(encoding, "replace").rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError("it is not a text file")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
