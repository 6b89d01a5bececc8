"""The manual: its examples run, and it names all that is public."""

import dataclasses
import re
import shlex
import shutil
from pathlib import Path

import pytest

import pkg_emulator
import protocols
from pkg_emulator.cli import main
from pkg_emulator.report.result import Report

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SMALLER = {"sweep": ["--set", "probing.probes=100", "--trials", "1", "--jobs", "1"]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def test_every_report_field_and_export_is_documented():
    page, manual = (ROOT / "docs/reports.md").read_text(), "".join(path.read_text() for path in PAGES)
    for section in dataclasses.fields(Report):
        inner = dataclasses.fields(section.type) if dataclasses.is_dataclass(section.type) else ()
        for field in inner if section.name[0] != "_" else ():
            assert any(f"`{section.name}." in line and f".{field.name}`" in line for line in page.splitlines()), (
                field.name
            )
    assert [name for name in pkg_emulator.__all__ + protocols.__all__ if not re.search(rf"\b{name}\b", manual)] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for name, section in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), (page.name, name)
            if section:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert section in anchors, (page.name, name, section)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") + blocks(page, "sh") and page.stem != "tutorial"],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    """Commands that need the reader's own files, a cluster or many minutes are tested elsewhere."""
    monkeypatch.chdir(tmp_path)
    for folder in ("examples", "scenarios"):
        shutil.copytree(ROOT / folder, folder)
    namespace = {"__name__": __name__}
    for code in blocks(page, "python"):
        exec(code, namespace)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["pkg-emulate"] and not {"paper", "nist", "--scheduler", "alice.csv"} & {*words}:
            assert main(words[1:] + SMALLER.get(words[1], [])) == 0, line


def test_the_picture_in_the_readme_shows_todays_key():
    report = pkg_emulator.emulate(pkg_emulator.load_scenario("shadowed"))
    (shown,) = re.findall(r"([\d,]+)&#160;bits:", (ROOT / "docs/images/report.svg").read_text())
    assert int(shown.replace(",", "")) == pytest.approx(report.key.bits, rel=0.01)
