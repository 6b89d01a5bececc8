"""`pkg-emulate list` and `pkg-emulate check`."""

import click
from rich.text import Text

from pkg_emulator.cli import options
from pkg_emulator.pipeline.contract import check_plugin
from pkg_emulator.plugins import registry
from pkg_emulator.plugins.options import defaults
from pkg_emulator.plugins.registry import KINDS, Registry, class_of
from pkg_emulator.report.screen import heading, rows
from pkg_emulator.report.terminal import console, printable
from pkg_emulator.scenario.reading import bundled_scenarios, read_file
from pkg_emulator.scenario.settings import SELECTORS
from protocols.parts import PluginError

_NAME_WIDTH = 20


@click.command("list", short_help="Show the bundled scenarios and every pluggable part.")
@click.option("--plugin", "plugins", multiple=True, metavar="FILE.py", help="Show a file's parts too.")
@click.option("--options", "with_options", is_flag=True, help="Add each part's options and their defaults.")
def list_all(plugins: tuple[str, ...], with_options: bool) -> None:
    """Show the bundled scenarios and every pluggable part, a line each."""
    screen, makers = console(), Registry().with_plugins(plugins).all()
    screen.print("Scenarios", style="bold cyan")
    for name, path in bundled_scenarios().items():
        rows(screen, [(Text(name, "bold"), read_file(path).values["description"])], _NAME_WIDTH)
    for table, kind in KINDS.items():
        heading(screen, f"{kind.__name__}s ({SELECTORS[table]})")
        for maker in (maker for maker in makers if maker.kind == kind.kind):
            about = (class_of(maker).__doc__ or "").strip().split("\n")[0].removesuffix(".")
            about = "" if about.startswith(f"{class_of(maker).__name__}(") else about  # a dataclass's own
            rows(screen, [(Text(printable(maker.name), "bold"), about)], _NAME_WIDTH)
            if with_options and (values := defaults(maker)):
                rows(screen, [(Text(), ", ".join(f"{key}={value}" for key, value in values.items()))], _NAME_WIDTH)
    for problem in registry.installed()[1]:
        console(stderr=True).print(f"pkg-emulate: {printable(problem)}", soft_wrap=True)


@click.command(short_help="Check that a plug-in keeps the contract.")
@click.argument("files", nargs=-1, required=True, metavar="FILE.py...")
@options.settings
def check(files: tuple[str, ...], assignments: tuple[str, ...]) -> None:
    """Try every part in each file on small runs: noisy and clean, short, repeated, and sent to a worker."""
    faults = []
    for file in files:
        try:
            with options.working():
                lines = check_plugin(file, dict(options.pairs("--set", assignments)))
        except PluginError as error:
            faults.append(str(error))
        else:
            console().print(printable("\n".join(lines)), soft_wrap=True)
    if faults:
        raise PluginError("\n".join(faults))
