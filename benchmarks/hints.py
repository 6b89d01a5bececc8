"""Follows every remedy that a run without a key names, and shows that it gives one.

Run `python benchmarks/hints.py`. The tests run the quickest of these cases.
"""

from pkg_emulator import emulate, load_scenario

AUTO = {"quantizer.bits": "auto"}
QUICK = {"beamforming.method": "aligned", "probing.probes": 2000, "nist.tests": "none"}
CLOSE = {"eve.offsets_wavelengths": [[0.02, 0]]}
FAR = {"eve.offsets_wavelengths": [[50, 0]]}
LOUD = {"alice.power_dbm": 55, "bob.power_dbm": 55}
SLOW = FAR | {"channel.fading": "jakes", "channel.doppler_hz": 20, "probing.probes": 2000, "preprocessing.name": "none"}
NO_KEY = {
    "a small surface": ("static-room", {"ris.elements": 16}, {"raise ris.elements": {"ris.elements": 64}}),
    "a small surface, Eve far": (
        "static-room",
        FAR | {"ris.elements": 16},
        {"raise ris.elements": {"ris.elements": 64}},
    ),
    "a still room": (
        "static-room",
        {"ris.schedule": "fixed", "probing.probes": 5000},
        {'ris.schedule = "random"': {"ris.schedule": "random"}},
    ),
    "Eve close": ("shadowed", CLOSE | {"probing.probes": 4000}, {'quantizer.bits = "auto"': AUTO, "farther away": FAR}),
    "Eve assumed close": (
        "shadowed",
        {"eve.assumed_scale": 0.2, "probing.probes": 4000},
        {"raise eve.assumed_scale": {"eve.assumed_scale": 1}},
    ),
    "no RIS": ("shadowed", {"ris.enabled": False}, {"more power": LOUD, "ris.enabled = true": {"ris.enabled": True}}),
    "a set SNR": ("shadowed", {"channel.snr_db": 0}, {"with channel.snr_db": {"channel.snr_db": 20}}),
    "a short run": ("shadowed", {"probing.probes": 200}, {"raise probing.probes": {"probing.probes": 5000}}),
    "phase noise": (
        "shadowed",
        FAR | {"hardware.phase_error_deg": 90},
        {'"magnitude"': {"preprocessing.name": "magnitude"}},
    ),
    "gain noise": ("rssi", {"hardware.gain_error_db": 4}, {"lower hardware.gain": {"hardware.gain_error_db": 0.3}}),
    "a coarse RSSI": ("rssi", {"hardware.rssi_step_db": 20}, {"lower hardware.rssi": {"hardware.rssi_step_db": 2}}),
    "few samples kept": ("shadowed", {"quantizer.name": "level-crossing"}, {'"cdf"': {"quantizer.name": "cdf"}}),
    "slow fading": ("shadowed", SLOW, {"raise probing.interval_ms": {"probing.interval_ms": 400}}),
    "slow fading, decorrelated": (
        "shadowed",
        SLOW | {"channel.doppler_hz": 2, "preprocessing.name": "decorrelate", "eve.follows": False},
        {"raise probing.interval_ms": {"probing.interval_ms": 100}},
    ),
    "an Eve far abreast": (
        "shadowed",
        SLOW | {"channel.doppler_hz": 200, "preprocessing.name": "auto", "eve.offsets_wavelengths": [[12, 0]]},
        {'quantizer.bits = "auto"': AUTO},
    ),
    "an Eve behind a walker": (
        "walking",
        {"eve.offsets_wavelengths": [[0, -3]], "probing.probes": 5000},
        {"eve.follows = false": {"eve.follows": False}},
    ),
    "a small guard zone": (
        "ring",
        {"assumed_eve": {"antennas": 16, "guard_wavelengths": 0.1}, "beamforming.method": "aligned"},
        {"raise assumed_eve.guard": {"assumed_eve": {"antennas": 16, "guard_wavelengths": 20}}},
    ),
    "one common phase": (
        "static-room",
        {"ris.schedule": "common-phase", "probing.probes": 5000},
        {'ris.schedule = "random"': {"ris.schedule": "random"}},
    ),
    "large groups": ("static-room", {"ris.group": 25, "probing.probes": 5000}, {"lower ris.group": {"ris.group": 1}}),
    "users in one place": (
        "near-limit",
        {"users.positions_m": [[0.001, 100, 0]]},
        {"farther apart": {"users.positions_m": [[0.04, 100, 0]]}},
    ),
    "correlated subcarriers": (
        "shadowed",
        FAR | {"channel.subcarriers": 4, "preprocessing.name": "none", "probing.probes": 1000},
        {'"decorrelate"': {"preprocessing.name": "decorrelate"}},
    ),
}
"""For each case: its scenario, its trouble, and for the words of each remedy the settings that follow it."""


def follow(case):
    """The key's length after each remedy. The report must name these remedies, and no others."""
    name, trouble, remedies = NO_KEY[case]
    reason = emulate(load_scenario(name, QUICK | trouble)).key.reason
    assert all(words in reason for words in remedies), reason
    assert reason.count(", or ") < len(remedies), reason
    followed = {words: load_scenario(name, QUICK | trouble | change) for words, change in remedies.items()}
    return {words: emulate(scenario).key.bits for words, scenario in followed.items()}


if __name__ == "__main__":
    for case in NO_KEY:
        for words, bits in follow(case).items():
            print(f"{case:28}{words:30}from no key to {bits:,} bits", flush=True)
            assert bits > 0
