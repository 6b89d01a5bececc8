"""`pkg-emulate nist`: the statistical tests on a file of bits."""

import click

from pkg_emulator.cli.options import count, pairs
from pkg_emulator.scenario.reading import dotted


@click.command("nist", short_help="Run the NIST SP 800-22 tests on a file of bits.")
@click.argument("file")
@click.option(
    "--sequence-bits", type=count, metavar="N", default=1_000_000, show_default=True, help="Bits in a sequence."
)
@click.option(
    "--format",
    type=click.Choice(["auto", "binary", "ascii", "hex"], case_sensitive=False),
    default="auto",
    help="How the bits are written. By default the file's contents decide.",
)
@click.option("--tests", default="all", metavar="NAMES", help="all, paper, or names between commas.")
@click.option("--set", "parameters", multiple=True, metavar="NAME=M", help="A parameter, such as serial_m=8.")
@click.option("--exact-constants", is_flag=True, help="Use exact class probabilities, and not NIST's.")
@click.option("--jobs", type=click.IntRange(1, 256), metavar="N", help="Threads; by default the cores, up to 8.")
@click.option("--json", "json_path", metavar="PATH", help="Write the results as JSON; - is standard output.")
def command(
    file: str,
    sequence_bits: int,
    format: str,
    tests: str,
    parameters: tuple[str, ...],
    exact_constants: bool,
    jobs: int | None,
    json_path: str | None,
) -> None:
    """Run the NIST SP 800-22 tests on FILE, or on standard input if FILE is -.

    It may hold packed binary, text of 0s and 1s, hexadecimal text or a .npy array. For a file of keys, set
    --sequence-bits to their length; repeated keys and stuck bit positions are then found too.
    """
    values = {dotted(name): count(text) for name, text in pairs("--set", parameters)}

    from pkg_emulator.report import nist_file

    nist_file.run(
        file,
        format,
        sequence_bits,
        nist_file.tally_maker(sequence_bits, tests, exact_constants, values),
        jobs,
        json_path,
    )
