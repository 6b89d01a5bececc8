"""Text as people save it: in any common encoding, with any line end."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),  # first, since it begins with UTF-16's mark
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_HEAD_BYTES = 4096


def decode(raw: bytes) -> tuple[str, str]:
    r"""The text, with every line end as \n, and the name of its encoding.

    Raises ValueError, with the cause, for binary or damaged data.

    >>> decode("1,2\r\n".encode("utf-16-be"))
    ('1,2\n', 'UTF-16-BE')
    >>> decode(b"50 \xb5s")
    ('50 µs', 'Windows-1252')
    """
    declared = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _wide_encoding(raw)
    encoding = declared or "UTF-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if declared:
            raise ValueError(
                f"it begins as {declared} text, but is binary or damaged at byte {error.start:,}"
            ) from None
        encoding = "Windows-1252"
        text = raw.decode(encoding, "replace")
    # Loggers pad their last block with NULs, and DOS ends a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(
            f"it is binary data, not text: line {line:,} holds the control character {ord(control[0]):#04x}"
        )
    return text, encoding


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by the zero bytes that go with each ASCII character."""
    head = raw[:_HEAD_BYTES]
    if b"\0" not in head:
        return None
    for name, width in (("UTF-32-LE", 4), ("UTF-32-BE", 4), ("UTF-16-LE", 2), ("UTF-16-BE", 2)):
        text = head.decode(name, "replace")
        if width * sum("\t" <= character <= "~" for character in text) > len(head) / 3:
            return name
    return None
