"""python docs/generate.py writes what follows from other files: the reference pages, and the tutorial as a notebook."""

import inspect
import json
import re
import runpy
from functools import cached_property
from pathlib import Path
from typing import get_args

from pydantic.fields import FieldInfo

import nist_tests
import pkg_emulator
import protocols
from pkg_emulator.plugins.options import defaults, option_types
from pkg_emulator.plugins.registry import BUILT_IN, KINDS
from pkg_emulator.scenario.settings import KEYS

DOCS = Path(__file__).parent
PACKAGES = pkg_emulator, protocols, nist_tests
LIMITS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
TABLE_HEAD = "| Key | Default | Allowed | Meaning |\n|---|---|---|---|\n"


def markdown(docstring: str) -> str:
    """Sections become lists, and doctests become code."""
    blocks = []
    for block in docstring.split("\n\n"):
        head, _, rest = block.partition("\n")
        if block.startswith(">>>"):
            blocks.append(f"```pycon\n{block}\n```")
        elif head in ("Args:", "Attributes:", "Raises:", "Returns:") or re.match(r"\w+(, \w+)+: ", head):
            title = f"**{head[:-1].replace('Args', 'Parameters')}**\n\n" if head.endswith(":") else ""
            body = inspect.cleandoc("\n" + rest) if title else block
            items = re.sub(r"\n +", " ", body)
            blocks.append(title + re.sub(r"^(\w+(?:, \w+)*): ", r"- `\1`: ", items, flags=re.MULTILINE))
        else:
            blocks.append(block)
    return re.sub(r"docs/(\w+)\.md", r"[\1](\1.md)", "\n\n".join(blocks))


def signature(function: object) -> str:
    """Without annotations, which the text gives in words."""
    given = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in given.parameters.values() if each.name != "self"]
    return str(inspect.Signature(parameters))


def members(kind: type) -> list[tuple[str, object]]:
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] in {each.__name__ for each in PACKAGES}]
    found = {name: member for base in reversed(ours) for name, member in vars(base).items() if name[0] != "_"}
    kinds = property | cached_property | classmethod
    return [(name, member) for name, member in found.items() if inspect.isfunction(member) or isinstance(member, kinds)]


def entry(name: str, thing: object) -> str:
    if isinstance(thing, tuple):
        return f"### `{name}`\n\nNames of tests: {', '.join(f'`{each}`' for each in thing)}."
    parts = [f"### `{name}{signature(thing) if inspect.isfunction(thing) else ''}`", markdown(inspect.getdoc(thing))]
    for member_name, member in members(thing) if inspect.isclass(thing) else []:
        bound = getattr(thing, member_name)
        arguments = signature(bound) if callable(bound) else ""
        parts += [f"#### `{name}.{member_name}{arguments}`", markdown(inspect.getdoc(member) or "")]
    return "\n\n".join(parts)


def api_page() -> str:
    parts = ["# Python reference", "Every public name. `python docs/generate.py` writes this page from the docstrings."]
    for package in PACKAGES:
        names = sorted(package.__all__, key=lambda name: (name[0].isupper(), name))
        parts += [f"## `{package.__name__}`", *(entry(name, getattr(package, name)) for name in names)]
    return "\n\n".join(parts) + "\n"


def notebook() -> str:
    """Each Python block of the tutorial is a cell. The notebook draws its pictures itself."""
    text = re.sub(r"^!\[.*\n", "", (DOCS / "tutorial.md").read_text(encoding="utf-8"), flags=re.MULTILINE)
    cells = []
    for at, piece in enumerate(re.split(r"^```python\n(.*?)^```\n", text, flags=re.DOTALL | re.MULTILINE)):
        source = piece if at % 2 else re.sub(r"\]\((\w+\.md)", r"](../docs/\1", piece)
        kind = {"cell_type": "code", "execution_count": None, "outputs": []} if at % 2 else {"cell_type": "markdown"}
        cells += [kind | {"id": f"cell-{at}", "metadata": {}, "source": source.strip().splitlines(True)}] * bool(
            source.strip()
        )
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    whole = {"cells": cells, "metadata": kernel, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"


def allowed(annotation: object) -> list[str]:
    """The words and limits in an annotation."""
    if isinstance(annotation, str):
        return [f"`{annotation}`"]
    limits = [
        f"{sign} {float(getattr(annotation, name)):g}" for name, sign in LIMITS.items() if hasattr(annotation, name)
    ]
    inner = annotation.metadata if isinstance(annotation, FieldInfo) else get_args(annotation)
    return list(dict.fromkeys(limits + [text for part in inner for text in allowed(part)]))


def row(key: str, default: object, annotation: object, meaning: str) -> str:
    shown = "" if default is None else f"`{json.dumps(default)}`"
    return f"| `{key}` | {shown} | {', '.join(allowed(annotation))} | {meaning} |"


def reference_tables() -> tuple[str, str]:
    """Of the scenario's keys, and of the built-in parts' options."""
    keys = [row(key, about.default, about.annotation, about.meaning) for key, about in KEYS.items()]
    options = []
    for part in BUILT_IN:
        table = next(table for table, kind in KINDS.items() if issubclass(part, kind))
        for name, annotation in option_types(part).items():
            if f"{table}.{name}" not in KEYS:
                meaning = next(about.description for about in get_args(annotation) if isinstance(about, FieldInfo))
                options.append(row(f"{table}.{name}", defaults(part)[name], annotation, f"`{part.name}`: {meaning}"))
    return TABLE_HEAD + "\n".join(keys), TABLE_HEAD + "\n".join(options)


def scenarios_page() -> str:
    """The page as it is, with its two tables made afresh."""
    page, tables = (DOCS / "scenarios.md").read_text(encoding="utf-8"), iter(reference_tables())
    return re.sub(re.escape(TABLE_HEAD) + r"(\|.*\n)+", lambda _: next(tables) + "\n", page)


FILES = {
    DOCS / "api.md": api_page,
    DOCS / "scenarios.md": scenarios_page,
    DOCS / "coverage.md": runpy.run_path(str(DOCS / "coverage_table.py"))["coverage_page"],
    DOCS.parent / "examples/tutorial.ipynb": notebook,
}

if __name__ == "__main__":
    for path, make in FILES.items():
        path.write_text(make(), encoding="utf-8", newline="\n")
