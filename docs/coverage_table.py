"""The page coverage.md: what is proved, estimated or refused. Every cell comes from a small run."""

from pathlib import Path

from pkg_emulator import InputError, emulate, load_scenario

ROOT = Path(__file__).parents[1]
SMALL = {
    "probing.probes": 200,
    "alice.antennas": [2, 1],
    "ris.elements": [4, 4],
    "ris.spacing_wavelengths": 0.5,
    "eve.offsets_wavelengths": [[0.3, 0]],
    "channel.snr_db": 20,
    "beamforming.method": "aligned",
    "nist.tests": "none",
}
CHANNELS = {
    "Block fading": {},
    "Jakes fading": {"channel.fading": "jakes", "channel.doppler_hz": 300},
    "Gauss-Markov fading": {"channel.fading": "gauss-markov", "channel.doppler_hz": 300},
    "A still room, with a schedule": {"channel.fading": "static", "ris.schedule": "random"},
    "Your own channel": {"channel.model": "clusters", "channel.training_probes": 100},
}
FEATURES = {
    "Nothing further": {},
    "Subcarriers": {"channel.subcarriers": 2},
    'Subcarriers, with `preprocessing.name = "none"`': {"channel.subcarriers": 2, "preprocessing.name": "none"},
    "Several beams, patterns or antennas of Bob's": {"probing.beams": 2},
    "Several users": {"users.positions_m": [[2, 44, 1.5]]},
    "A built-in RIS schedule": {"ris.schedule": "partial"},
    "A schedule with a hold, or your own": {"ris.schedule": "partial", "ris.hold_probes": 2},
    "A line of sight on the direct path": {"channel.rician_direct_db": 3},
    "A line of sight from Alice to the RIS": {"channel.rician_alice_ris_db": 3},
    "A line of sight from the RIS to Bob": {"channel.rician_ris_user_db": 3},
    "A guard zone": {"assumed_eve.guard_wavelengths": 2},
    "An Eve who does not follow Bob, with a RIS": {"eve.follows": False},
    "An Eve next to Alice's array": {"eve.position_m": [0, 0.02, 6]},
    "Fixed offsets of phase and gain": {"hardware.phase_offset_deg": 90},
    "A frequency offset": {"hardware.frequency_offset_hz": 100},
    "Random errors of phase or gain": {"hardware.phase_error_deg": 2},
    "Magnitudes, an RSSI, or your own preprocessor": {"hardware.measure": "magnitude"},
    "The quantizer `guard-band`": {"quantizer.name": "guard-band"},
    "A quantizer with memory": {"quantizer.name": "differential"},
    "Random pilots": {"probing.random_pilots": True},
    "The hash `shake256`": {"amplification.name": "shake256"},
}
INTRODUCTION = """# What is proved

Whether a key's length is a [proved bound or an estimate](security.md#bound-or-estimate), or the run is refused.
`python docs/generate.py` fills this table by running each case."""
BESIDES = """Two features together are no better than the worse of them. A report's `key.caveats` says why its
length is an estimate, and a refusal names its cause. Besides:

- A replayed log is always an estimate, and so is any run in which the parties measure interference.
- A proof gives way to an estimate where [Bob's pilot through the RIS](proofs.md#the-bobriseve-cascade) could tell Eve
  more than a tenth of the rate.
- `guard-band` with a phase or gain offset is an estimate.
- Random pilots are refused with a line of sight.
- `eve.cross_covariance` is refused with several users, several antennas of Bob's, a line of sight to the RIS, Jakes
  fading with a RIS, an `[assumed_eve]` who differs in more than her receiver, and any schedule but plain `random`."""


def outcome(channel: dict, feature: dict) -> str:
    try:
        report = emulate(load_scenario("shadowed", SMALL | channel | feature, [ROOT / "examples/my_channel.py"]))
    except InputError as refusal:
        if "cannot go with" not in str(refusal):
            raise
        return "refused"
    if any("no effect on the channel" in note and key in note for note in report.notes for key in feature):
        return "does not apply"
    return {"bound": "**proved**", "estimate": "estimated"}[report.key.basis]


def coverage_page() -> str:
    rows = [f"| With | {' | '.join(CHANNELS)} |", "|---" * (1 + len(CHANNELS)) + "|"]
    for name, feature in FEATURES.items():
        rows.append(f"| {name} | {' | '.join(outcome(channel, feature) for channel in CHANNELS.values())} |")
    return "\n\n".join([INTRODUCTION, "\n".join(rows), BESIDES]) + "\n"
