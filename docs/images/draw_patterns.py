"""Draws patterns.png: the proved key against the number of RIS patterns, beside the Gaussian formula."""

from pathlib import Path

from pkg_emulator import emulate, load_scenario
from pkg_emulator.report.drawing import COLOURS, Ink, figure_of, plot

PATTERNS = (1, 2, 3, 4, 6, 8, 12, 16)
SIDES = (4, 16)
LINK = {
    "channel.snr_db": 20,
    "channel.direct_shadowing_db": 200,
    "alice.antennas": 1,
    "ris.spacing_wavelengths": 0.5,
    "eve.offsets_wavelengths": [[0, 0.2]],
    "beamforming.method": "aligned",
    "probing.probes": 20_000,
    "quantizer.bits": "auto",
    "nist.tests": "none",
}


def main() -> None:
    with plot(8, 3.4) as unused:
        figure = figure_of(unused)
        unused.remove()
        panels = figure.subplots(1, len(SIDES), sharey=True)
        for axes, side in zip(panels, SIDES, strict=True):
            surface = LINK | {"ris.elements": [side, side]}
            reports = [emulate(load_scenario(surface, {"probing.patterns": count})) for count in PATTERNS]
            curves = (
                (
                    "Gaussian formula (one-way rate)",
                    [each.rates.one_way_bits for each in reports],
                    Ink.ONE_WAY_RATE,
                    "--",
                ),
                ("Proved rate", [each.rates.proved_bits for each in reports], Ink.BOB, "-"),
                ("Key of 20,000 probes", [each.key.bits_per_probe for each in reports], Ink.KEY, "o-"),
            )
            for label, bits, ink, style in curves:
                axes.plot(PATTERNS, bits, style, color=COLOURS[ink], label=label)
                print(f"{side} × {side}, {label}:", *(f"{each:.1f}" for each in bits))
            print(*(each.key.basis for each in reports))
            axes.set(title=f"{side} × {side} elements", xlabel="Patterns in a probe, Q", xticks=PATTERNS)
        panels[0].set_ylabel("Bits a probe")
        panels[0].legend()
        figure.savefig(Path(__file__).with_name("patterns.png"), dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    main()
