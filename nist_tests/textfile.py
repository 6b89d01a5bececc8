"""Bits written as text: the digits 0 and 1, or hexadecimal, in any Unicode encoding.

Whatever is neither a digit, a separator nor in a heading of # lines stops the reading, with its line.
"""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from nist_tests.bits import Bits


class BitFileError(ValueError):
    """A file cannot be read as bits. The message says why, and what would mend it."""


_MARKS = ((codecs.BOM_UTF32_LE, "utf-32-le"), (codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be"))
_SEPARATORS = " \t\n\v\f\x1a,;|[]{}()\"'"
_SYMBOLS = {"ascii": ("01", _SEPARATORS), "hex": ("0123456789abcdefABCDEF", _SEPARATORS + ":")}
_VALUES = bytes.maketrans(b"0123456789abcdefABCDEF", bytes([*range(16), *range(10, 16)]))
_PRINTABLE = re.compile(r"[ -~\t-\r\xa0]")
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0e-\x1f\x7f-\x9f\ufffd]")
_ODD_SPACES = re.compile(r"[\xa0\u2000-\u200f\u202f\u3000\ufeff\u2018\u2019\u201c\u201d]")
_HEADING_LINE = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # but not a spreadsheet's #N/A or #DIV/0!
_HEADING = re.compile(rf"(?:\s*{_HEADING_LINE.pattern}\n)*+\s*")
_ZERO_FRACTION = re.compile(r"(?<=(?<![\w.])[01])(?:\.0{0,40}(?:[eE][+-]?0+)?|[eE][+-]0+)(?![\w.])")
_HEX_PREFIX = re.compile(r"\b0[xX](?=\w)")
_LONGEST_NUMBER = 64


def encoding_of(head: bytes) -> str | None:
    """The encoding in which a file's first bytes are text; None if they are not text.

    A byte-order mark is not enough: one random file in 32,768 begins with one.
    """
    marked = [encoding for mark, encoding in _MARKS if head.startswith(mark)]
    for encoding in [*marked, "utf-8", "utf-16-le", "utf-16-be", "utf-32-be"]:
        text = codecs.getincrementaldecoder(encoding)("replace").decode(head).removeprefix("\ufeff")
        if len(_PRINTABLE.findall(text)) > 0.75 * len(text):
            return encoding
        if encoding == "utf-8" and len(text) > 16 and not _UNPRINTABLE.search(text):
            return encoding
    return "utf-8" if head in (codecs.BOM_UTF8, codecs.BOM_UTF16_LE) else None


def _pieces(chunks: Iterable[bytes], encoding: str) -> Iterator[str]:
    """The text without its heading or odd spaces, cut where it splits no number. Lines are kept."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    held, in_heading = "", True
    for chunk in chain(chunks, [None]):
        text = _plain(held + (decoder.decode(b"", final=True) + "\n" if chunk is None else decoder.decode(chunk)))
        if in_heading and (heading := _HEADING.match(text)):
            yield "\n" * heading[0].count("\n")
            text = text[heading.end() :]
            if not text or _HEADING_LINE.fullmatch(text):  # the heading may go on in the next chunk
                held = text[:_LONGEST_NUMBER]
                continue
            in_heading = False
        cut = max(text.rfind(separator, -2 * _LONGEST_NUMBER) for separator in _SEPARATORS) + 1
        cut = cut or max(0, len(text) - _LONGEST_NUMBER)
        held = text[cut:]
        yield text[:cut]


def _plain(text: str) -> str:
    return text if text.isascii() else _ODD_SPACES.sub(" ", text)


def _bare_digits(text: str, notation: str) -> str:
    """Drop the 0x of 0x3f, or the fraction of 1.0 and of numpy.savetxt's 1.000e+00."""
    if notation == "hex":
        return _HEX_PREFIX.sub("", text) if "x" in text or "X" in text else text
    return _ZERO_FRACTION.sub("", text) if "." in text or "+" in text else text


def notation_of(head: bytes, encoding: str) -> str:
    """Tell "ascii" from "hex" by a file's first bytes, and refuse where it would be a guess."""
    text = _bare_digits("".join(_pieces([head], encoding)), "ascii")
    digits = re.sub("[^0-9a-fA-F]", "", _bare_digits(text, "hex"))
    # Mostly 0 and 1 is a file of bits with a slip in it, and not hexadecimal.
    notation = "ascii" if 2 * (digits.count("0") + digits.count("1")) >= len(digits) else "hex"
    if _HEX_PREFIX.search(text):
        notation = "hex"
    if _stray(_bare_digits(text[:-_LONGEST_NUMBER], notation), notation):
        return notation  # reading will stop there, with the better message
    if notation == "hex" and text.count("x") + text.count("X") == 0 and digits.isdigit():
        line = text.count("\n", 0, min(text.index(digit) for digit in set(digits) - {"0", "1"})) + 1
        raise BitFileError(
            f"line {line}: the file has digits above 1 but none from a to f, so it may hold decimal numbers. "
            "Write only the bits, without row numbers; or, if it is hexadecimal, pass --format hex"
        )
    groups = list(re.finditer("[0-9a-fA-F]+", text := _bare_digits(text, notation)))[:-1]
    widths = {len(group[0]) for group in groups}
    if len(widths) > 1 and max(widths) <= 32 and not _stray(text, notation):
        short = next(group for group in groups if len(group[0]) < max(widths))
        line = text.count("\n", 0, short.start()) + 1
        raise BitFileError(
            f"line {line}: {short[0]!r} is shorter than other groups, so leading zeros may be lost. "
            f"Pad all to one width; or, to read the digits as they stand, pass --format {notation}"
        )
    return notation


def line_bits(head: bytes, encoding: str, notation: str) -> int | None:
    """The bits in each line of a file's first bytes, if there are several lines and all hold as many."""
    text = _bare_digits("".join(_pieces([head], encoding)), notation)
    digits = set(_SYMBOLS[notation][0])
    counts = [sum(character in digits for character in line) for line in text.splitlines() if line.strip()]
    widths = set(counts[:-1])  # the last line may be cut short
    if len(widths) != 1:
        return None
    return widths.pop() * (1 if notation == "ascii" else 4)


def _stray(text: str, notation: str) -> re.Match[str] | None:
    return re.search(f"[^{re.escape(''.join(_SYMBOLS[notation]))}]", text)


def read_text(chunks: Iterable[bytes], encoding: str, notation: str) -> Iterator[Bits]:
    """The bits of text in "ascii" or "hex" notation; a hexadecimal digit gives four, the highest first."""
    digits, separators = (symbols.encode() for symbols in _SYMBOLS[notation])
    line = 1
    for piece in _pieces(chunks, encoding):
        text = _bare_digits(piece, notation)
        kept = text.encode("ascii", "replace").translate(None, separators)
        if kept.translate(None, digits) and (stray := _stray(text, notation)):
            raise BitFileError(_complaint(stray, line, notation))
        line += text.count("\n")
        values = np.frombuffer(kept.translate(_VALUES), np.uint8)
        yield values if notation == "ascii" else np.unpackbits(values[:, None], axis=1)[:, 4:].ravel()


def _complaint(stray: re.Match[str], first_line: int, notation: str) -> str:
    text, place = stray.string, stray.start()
    line = first_line + text.count("\n", 0, place)
    context = text[max(place - 10, text.rfind("\n", 0, place) + 1) : place + 10].partition("\n")[0]
    digit, other = ("0 or 1", "hex") if notation == "ascii" else ("a hexadecimal digit", "ascii")
    return (
        f"line {line:,}: {stray[0]!r} in {context!r} is not {digit}. Correct it, or begin a heading with #. "
        f"For another kind of file, pass --format {other} or --format binary"
    )
