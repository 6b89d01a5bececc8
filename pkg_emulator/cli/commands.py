"""The commands, and their exit statuses."""

import os
import sys
from typing import Any

import click

from pkg_emulator.cli import experiments, nist, parts, runs
from pkg_emulator.errors import InputError
from pkg_emulator.experiments.pools import TrialsFailed
from pkg_emulator.report.terminal import console, printable
from protocols.parts import PluginError, describe


class _Commands(click.Group):
    """What is not a command is a scenario to run."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, "--help", "-h", "--version"):
            args = ["run", *args]
        return super().parse_args(ctx, args or ["--help"])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except EOFError as error:  # click would take it for Ctrl-C
            raise InputError(f"a file ended too early: {describe(error)}") from error
        return status

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"]},
    subcommand_metavar="SCENARIO | COMMAND [ARGS]...",
)
@click.version_option(package_name="pkg-emulator", message="pkg-emulator %(version)s")
def commands() -> None:
    """Emulate physical-layer key generation with a RIS, from the pilots to a tested key.

    \b
      pkg-emulate shadowed
      pkg-emulate SCENARIO [--set KEY=VALUE]... [--seed N] [--plugin FILE.py]...
                           [--json PATH] [--out DIR]

    SCENARIO is a TOML file or the name of a bundled scenario. Each command has its own --help.
    """


for _command in (
    runs.run,
    experiments.sweep,
    experiments.plot,
    experiments.paper,
    runs.replay,
    nist.command,
    parts.list_all,
    parts.check,
):
    commands.add_command(_command)


def run_command(arguments: list[str] | None) -> int:
    try:
        status = commands.main(arguments, "pkg-emulate", standalone_mode=False)
    except click.ClickException as error:
        return _fail(f"{error.format_message()} See pkg-emulate --help.", 2)
    except InputError as error:
        return _fail(str(error), 2)
    except MemoryError:
        return _fail("there is not enough memory for this run; lower probing.probes or --jobs, or shorten the log", 2)
    except (PluginError, TrialsFailed) as error:
        return _fail(str(error), 1)
    except click.Abort:
        raise KeyboardInterrupt from None
    except OSError as error:
        return _fail(str(error), 2)
    return status or 0


def _fail(message: str, status: int) -> int:
    console(stderr=True).print(f"pkg-emulate: {printable(message)}", soft_wrap=True)
    return status
