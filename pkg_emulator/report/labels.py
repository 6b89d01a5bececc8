"""What the axes of a plot call a scenario key or a report field, with its unit."""

import re

from pkg_emulator.report.nist_table import title_of
from pkg_emulator.scenario.coordinates import split_key

_UNITS = {
    "dbm": "dBm",
    "db": "dB",
    "hz": "Hz",
    "khz": "kHz",
    "ghz": "GHz",
    "ms": "ms",
    "us": "µs",
    "ns": "ns",
    "m": "m",
    "deg": "degrees",
    "bits": "bits",
    "wavelengths": "λ",
}
_OWNERS = {"alice": "Alice's", "bob": "Bob's", "eve": "Eve's", "assumed_eve": "Assumed Eve's", "ris": "RIS"}
_LABELS = {
    "alice.antennas": "Number of Alice's antennas, M",
    "alice.correlation": "Correlation of Alice's antennas, ρ",
    "alice.power_dbm": "Alice's transmit power (dBm)",
    "alice.power_dbm+bob.power_dbm": "Transmit power (dBm)",
    "bob.power_dbm": "Bob's transmit power (dBm)",
    "bob.power_dbm+alice.power_dbm": "Transmit power (dBm)",
    "channel.carrier_ghz": "Carrier frequency (GHz)",
    "channel.doppler_hz": "Maximum Doppler shift (Hz)",
    "channel.noise_dbm": "Noise power (dBm)",
    "channel.rician_alice_ris_db": "K-factor, Alice to RIS (dB)",
    "channel.rician_direct_db": "K-factor of the direct path (dB)",
    "channel.rician_ris_user_db": "K-factor, RIS to user (dB)",
    "channel.snr_db": "SNR (dB)",
    "channel.subcarriers": "Number of subcarriers, F",
    "eve.antennas": "Number of Eve's antennas, K",
    "probing.probes": "Number of probes",
    "quantizer.bits": "Quantization bits per sample",
    "quantizer.name": "Quantizer",
    "ris.elements": "Number of RIS elements, N",
    "ris.phase_bits": "RIS phase resolution (bits)",
    "ris.spacing_wavelengths": "RIS element spacing (λ)",
    "beamforming.kgr_aligned_bits": "KGR of the closed form (bits/probe)",
    "beamforming.kgr_without_ris_bits": "KGR without the RIS (bits/probe)",
    "beamforming.ris_gain_db": "RIS gain (dB)",
    "group_key.bits": "Group key length (bits)",
    "group_key.bits_per_probe": "Group key rate (bits/probe)",
    "group_key.bits_per_second": "Group key rate (bits/s)",
    "key.bits": "Key length (bits)",
    "key.bits_per_probe": "Key rate (bits/probe)",
    "key.bits_per_pilot": "Key rate (bits/pilot)",
    "key.bits_per_second": "Key rate (bits/s)",
    "key.probes": "Number of probes",
    "key.seconds": "Time to the key (s)",
    "key.share_of_one_way": "Key rate over the one-way rate",
    "nist.final.mean_pass_ratio": "Mean NIST pass ratio, key",
    "nist.raw.lowest_pass_ratio": "Lowest NIST pass ratio, raw bits",
    "nist.raw.mean_pass_ratio": "Mean NIST pass ratio, raw bits",
    "quantization.bdr": "Bit disagreement ratio (BDR)",
    "quantization.eve_bdr": "Eve's BDR",
    "quantization.predicted_bdr": "Predicted BDR",
    "rates.joint_bits": "Joint rate (bits/probe)",
    "rates.kgr_bits": "KGR (bits/probe)",
    "rates.measured_bits": "Measured KGR (bits/probe)",
    "rates.one_way_bits": "One-way rate (bits/probe)",
    "snr_db.alice": "Alice's SNR (dB)",
    "snr_db.bob": "Bob's SNR (dB)",
    "total.agreed_bits_per_probe": "Sum of the keys as agreed (bits/probe)",
    "total.bits": "Sum of the keys, net of any pads (bits)",
    "total.bits_per_probe": "Sum of the keys, net of any pads (bits/probe)",
    "total.bits_per_pilot": "Sum of the keys, net of any pads (bits/pilot)",
    "total.joint_bits": "Sum of the joint rates (bits/probe)",
    "total.one_way_bits": "Sum of the one-way rates (bits/probe)",
    "total.users": "Number of users",
}


def axis_label(name: str) -> str:
    """For a dotted name, or for several that `+` joins.

    >>> axis_label("eve.position_m[0]"), axis_label("channel.delay_spread_ns")
    ("Eve's position, x (m)", 'Delay spread (ns)')
    >>> axis_label("nist.raw.tests.dft.pass_ratio")
    'DFT test on the raw bits: pass ratio'
    """
    if name in _LABELS:
        return _LABELS[name]
    if "+" in name:
        return " = ".join(map(axis_label, name.split("+")))
    if of_user := re.fullmatch(r"users\[(\d+)\]\.(.+)", name):
        return f"User {int(of_user[1]) + 1}: {axis_label(of_user[2]).replace('Bob', 'User')}"
    if place := re.fullmatch(r"users\.positions_m\[(\d+)\]\[([012])\]", name):
        return f"Position of User {int(place[1]) + 2}, {'xyz'[int(place[2])]} (m)"
    key, indices = split_key(name)
    table, *path = key.split(".")
    if table == "nist" and len(path) == 4:
        bits = "raw bits" if path[0] == "raw" else "key"
        return f"{title_of(path[2])} test on the {bits}: {path[3].replace('_', ' ')}"
    words = "_".join(path).split("_") if path else [table]
    unit = _UNITS[words.pop()] if len(words) > 1 and words[-1] in _UNITS else None
    if "lost_bits_per_probe" in path:
        words, unit = ["rate lost to", path[-1]], "bits/probe"
    if path and table not in ("channel", "hardware"):
        words.insert(0, _OWNERS.get(table, table))
    text = " ".join(words) + _coordinate(indices, is_place=unit in ("m", "λ"))
    return text[0].upper() + text[1:] + (f" ({unit})" if unit else "")


def _coordinate(indices: list[int], is_place: bool) -> str:
    if is_place and indices and indices[-1] < 3:
        return "".join(f" [{index}]" for index in indices[:-1]) + f", {'xyz'[indices[-1]]}"
    return "".join(f" [{index}]" for index in indices)
