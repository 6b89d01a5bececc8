"""Draws the figures of the manual's recipes, by running the commands and the code exactly as the pages give them."""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from rich.console import Console

from pkg_emulator.cli import main

IMAGES = Path(__file__).resolve().parent
FIGURES = {
    "recipes": {
        "elements.png": "elements/rates.kgr_bits.png",
        "on-off.png": "on-off/key.png",
        "beams.png": "beams/key.bits_per_pilot-by-probing.beams.png",
        "apart.png": "apart/total.bits_per_probe.png",
        "eve-map.png": "eve-map/one-way.png",
        "pooled.svg": "pooled.svg",
        "log.png": "log.png",
    },
    "schedules": {"holds.png": "holds/key.bits_per_second-by-ris.hold_probes.png"},
    "sweeps": {"quantizers.png": "quantizers/key.png"},
    "tutorial": {"tutorial.png": "key.png"},
}
"""For each page: its figures, and where its examples leave them."""


def run_command(words: list[str]) -> None:
    """What a sweep prints is also kept as a picture, named after its folder."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        assert main(words) == 0, words
    if "--out" in words:
        screen = Console(file=io.StringIO(), record=True, width=82)
        screen.print(printed.getvalue(), markup=False, highlight=False)
        picture = screen.export_svg(title="pkg-emulate sweep")
        without_web_fonts = re.sub(r"@font-face \{.*?\}", "", picture, flags=re.DOTALL)
        Path(f"{words[words.index('--out') + 1]}.svg").write_text(without_web_fonts, encoding="utf-8")


def run_page(page: str) -> None:
    text, names = (IMAGES.parent / f"{page}.md").read_text(encoding="utf-8"), {"__name__": "__main__"}
    for language, block in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(block.replace('savefig("key.pdf")', 'savefig("key.png", dpi=150)'), names)
            continue
        for line in block.replace("\\\n", "").splitlines():
            if line.startswith("pkg-emulate") and "--scheduler" not in line:
                run_command(shlex.split(line, comments=True)[1:])


if __name__ == "__main__":
    for page in sys.argv[1:] or FIGURES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            shutil.copytree(IMAGES.parents[1] / "examples", "examples")
            run_page(page)
            for image, made in FIGURES[page].items():
                shutil.copy(made, IMAGES / image)
