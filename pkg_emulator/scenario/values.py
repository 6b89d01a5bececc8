"""Values as people type them: what is clear is accepted, and what is ambiguous gets its mend."""

import os
import re
import tomllib
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np
from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from pkg_emulator.errors import suggestion

MAX_NESTING = 16
_NUMBER = re.compile(r"[+-]?(\d[\d_]*\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE)
_MENDS = (
    (r".*[“”„‘’«»].*", 'use straight quotes, as in "text"'),
    (r".*[−–—]\s*\d.*", "write the minus sign as a plain hyphen"),
    (r"[+-]?\d{1,3}(,\d{3})+", "a comma is ambiguous here: write 100_000 for a count, or 0.5 for a fraction"),
    (r"[+-]?\d+,\d+", "write a decimal point, as in 0.5; or a list in brackets, as in [5, 3]"),
    (r"[+-]?\d{1,3}([ '.]\d{3})+", "group digits with underscores, as in 100_000"),
    (r"\d+ ?[x×] ?\d+", "write a list, as in [5, 3]"),
    (r"[+-]?\d+\.?\d* ?%", "write a share, as in 0.3 for 30%"),
    (r"[+-]?\d+\.?\d*\s*[^\W\d_]+", "write the number alone; its unit is in the key's name"),
    (r"[+-]?(\.\d+|\d+\.)", "write a digit on each side of the point, as in 0.5"),
    (r"(?i:true|false)", "write true or false in lower case"),
    (r'".*\\.*"', "write a path with / or in 'single quotes'"),
)


class Written(float):
    """A number that remembers its spelling, since 100.000 may be meant as a hundred thousand."""

    text: str

    def __new__(cls, text: str) -> "Written":
        number = super().__new__(cls, text)
        number.text = str(text)
        return number


class Typed(str):
    """A value from the command line: TOML, or else a bare word."""


def too_deep(text: str) -> str | None:
    """Why TOML text is past the limit on nesting, if it is."""
    code = re.sub(r'"[^"\n]*"|\'[^\'\n]*\'|#.*', "x", text)
    depth = np.cumsum([1 if c in "[{" else -1 for c in re.findall(r"[][{}]", code)])
    if depth.max(initial=0) > MAX_NESTING or re.search(rf"(\.[ \t]*[\w-]+[ \t]*){{{MAX_NESTING}}}", code):
        return f"it is nested past the limit of {MAX_NESTING} levels"
    return None


def mend_for(text: str, bare_words: bool = True) -> str | None:
    """How to write a value that is not valid TOML.

    >>> mend_for("20 dBm")
    "write the number alone; its unit is in the key's name"
    """
    for pattern, mend in _MENDS:
        if re.fullmatch(pattern, text[:200]):
            return mend
    return f'put text in quotes: "{text[:40]}"' if bare_words and text[:1].isalpha() else None


def check(value: Any, annotation: Any) -> Any:
    """`value` as the annotated type. Raises ValueError with what is wrong."""
    leaves = set(_leaves(annotation))
    if isinstance(value, Typed):
        value = parse(value, leaves <= {str, type(None)})
    tidy = _tidy(value, leaves, 0)
    try:
        return (_adapter if _is_hashable(annotation) else _adapter.__wrapped__)(annotation).validate_python(tidy)
    except ValidationError as error:
        raise ValueError(_explain(error, tidy, leaves)) from None


def _is_hashable(annotation: Any) -> bool:
    """It is not where `Annotated` carries a dict."""
    try:
        hash(annotation)
    except TypeError:
        return False
    return True


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    try:
        return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True))
    except PydanticUserError:  # a model or dataclass brings its own configuration
        return TypeAdapter(annotation)


def _leaves(annotation: Any) -> Iterator[Any]:
    """The plain types and the literal words that an annotation is made of."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from arguments
    elif origin is None:
        yield annotation
    else:
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _leaves(argument) if not isinstance(argument, list) else ()


def parse(text: str, is_text: bool = False) -> Any:
    """The value that was typed: TOML, or else the words as they stand. `is_text` keeps digits as text too."""
    if problem := too_deep(text):
        raise ValueError(problem)
    try:
        data = tomllib.loads(f"value = {text}", parse_float=Written)
    except ValueError:
        data = {}
    if len(data) == 1 and (isinstance(data["value"], str) or not is_text):
        return data["value"]
    if not is_text and re.fullmatch(r"\[[\w, -]+\]", text):  # a list of bare words
        return [word.strip() for word in text[1:-1].split(",")]
    return str(text)


def _tidy(value: Any, leaves: set[Any], depth: int) -> Any:
    numeric = not leaves.isdisjoint((int, float))
    if isinstance(value, np.ndarray | np.generic) and (numeric or bool in leaves):
        value = value.tolist()
    if isinstance(value, os.PathLike) and str in leaves:
        value = os.fspath(value)
    if isinstance(value, list | tuple):
        if depth == MAX_NESTING:
            raise ValueError(f"it is nested past the limit of {MAX_NESTING} levels")
        return [_tidy(item, leaves, depth + 1) for item in value]
    if isinstance(value, str) and str not in leaves:
        value = value.strip()
        if (word := value.lower().replace("_", "-")) in leaves:
            return word
        if numeric and _NUMBER.fullmatch(value[:400]):
            value = int(value) if value.isdigit() else Written(value)
    if isinstance(value, bool) and numeric and bool not in leaves:
        raise ValueError(f"must be a number, not {str(value).lower()}")
    if isinstance(value, Written):
        if float not in leaves and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.text):
            raise ValueError(f"{value.text} is ambiguous; write {value.text.replace('.', '_')} or {int(value)}")
        return float(value)
    return value


def _explain(error: ValidationError, value: Any, leaves: set[Any]) -> str:
    words = [leaf for leaf in leaves if isinstance(leaf, str)]
    faults = error.errors()
    if isinstance(value, list) and any(fault["type"] in ("missing", "too_long") for fault in faults[:1]):
        limit = faults[0].get("ctx", {}).get("max_length")
        return f"has too many values; at most {limit} fit" if limit else "has too few values"
    if faults[0]["type"] == "value_error":
        return str(faults[0]["ctx"]["error"])
    shown = faults[0]["input"]
    wishes = [
        fault["msg"].split(", unable")[0].replace("Input should be ", "") for fault in faults if fault["input"] is shown
    ]
    wish = (
        " or ".join(dict.fromkeys(wishes))
        .replace("valid tuple", "list")
        .replace("valid ", "")
        .replace("a integer", "a whole number")
    )
    hint = ""
    if isinstance(shown, str):
        hint = f"; {mend}" if (mend := mend_for(shown, bare_words=False)) else suggestion(shown[:100], words)
    text = f"{shown:.3g}" if isinstance(shown, float) and abs(shown) >= 1e15 else repr(shown)[:60]
    return f"{wish}{hint}" if "should" in wish else f"must be {wish.split(', got')[0]}, not {text}{hint}"
