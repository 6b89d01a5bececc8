"""A report's figures as rows under headings. All rates under one heading have one unit."""

import math
from typing import Any

from pkg_emulator.report.data import Beamforming, Quantization, ReportData
from pkg_emulator.report.wording import ceiling, number, percent, plural

Row = tuple[str, str]
Scenario = dict[str, Any]
_BDR_THAT_ALLOWS_MORE_BITS = 0.05
"""Above this, more bits are not sure to lengthen a key that is estimated or under attack."""


def sections(report: ReportData) -> dict[str, list[Row]]:
    """The figures under their headings; a section without any is left out."""
    whose = " with Bob" if len(report.users) > 1 else ""
    found = {
        "Trace": _trace(report),
        "Link": _link(report),
        f"Beamformer, in {design_unit(report.scenario)}": _beamformer(report.beamforming, report.scenario),
        f"Key rates{whose}, in bits per probe": _rates(report) + _comparisons(report) + _hint(report),
        f"Bits{whose}": _quantization(report.quantization, report.scenario) + _reconciliation(report),
    }
    return {heading: rows for heading, rows in found.items() if rows}


def design_unit(scenario: Scenario) -> str:
    """Of the beamformer's objective. For one pilot, or on draws, it knows neither subcarriers nor memory."""
    channel = scenario["channel"]
    is_memoryless = channel["model"] == "kronecker" and channel["fading"] == "block"
    is_plan = _pilots(scenario) > 2 or math.prod(scenario["ris"]["group"]) > 1
    if is_plan and channel["model"] == "kronecker" and channel["fading"] != "static":
        return "bits per probe" if is_memoryless and channel["subcarriers"] == 1 else "approximate bits per probe"
    probe = "probe" if is_memoryless else "independent probe"
    return f"bits per subcarrier and {probe}" if channel["subcarriers"] > 1 else f"bits per {probe}"


def design_rate(scenario: Scenario) -> str:
    """The name of the beamformer's objective."""
    rate = "joint rate" if scenario["beamforming"]["objective"] == "combined" else "KGR"
    if not scenario["users"]["positions_m"]:
        return rate
    return f"users' total {rate}" if scenario["users"]["objective"] == "sum" else f"worst user's {rate}"


def _pilots(scenario: Scenario) -> int:
    """In a probe."""
    uplinks = scenario["bob"]["antennas"] * (1 + len(scenario["users"]["positions_m"]))
    return int(scenario["probing"]["patterns"] * (scenario["probing"]["beams"] + uplinks))


def _trace(report: ReportData) -> list[Row]:
    trace = report.trace
    if trace.pairs is None:
        return []
    eve = "no trace of hers"
    if trace.eve_bdr is not None:
        eve = f"correlation {number(trace.eve_correlation, 3)}, BDR {percent(trace.eve_bdr)} (her best column)"
    elif report.quantization.eve_bdr is not None:
        eve = "her samples or Alice's never change"
    return [
        ("Pairs", f"{trace.pairs:,}"),
        ("Alice and Bob", f"correlation {number(trace.correlation, 3)}, BDR {percent(trace.bdr)} at the median"),
        ("Eve", eve),
        ("Memory", f"correlation {number(trace.lag_one, 3)} from one sample to the next"),
        ("Ties", f"{percent(trace.ties)} of Alice's samples equal her median"),
        ("Cross-spectrum", f"the two logs share at most about {trace.spectral_bits or 0:,.0f} bits"),
    ]


def _link(report: ReportData) -> list[Row]:
    if report.snr_db.bob is None:
        return []
    gain_db = report.beamforming.ris_gain_db
    return [
        ("Sizes", _sizes(report.scenario)),
        ("Probes", _probes(report)),
        *_changes(report.scenario),
        ("SNR", f"Alice {report.snr_db.alice:.1f} dB, Bob {report.snr_db.bob:.1f} dB"),
        ("RIS", "none" if gain_db is None else f"{gain_db:+.1f} dB of received power"),
    ]


def _changes(scenario: Scenario) -> list[Row]:
    """How the channel and the RIS change from probe to probe, unless that is as in the paper."""
    channel, ris, rows = scenario["channel"], scenario["ris"], []
    if channel["model"] == "kronecker" and channel["fading"] != "block":
        doppler = "" if channel["fading"] == "static" else f", with a Doppler shift of {channel['doppler_hz']:g} Hz"
        rows.append(("Fading", channel["fading"] + doppler))
    if ris["enabled"] and ris["schedule"] != "fixed":
        rows.append(("Schedule", f"{ris['schedule']}, each setting for {plural(ris['hold_probes'], 'probe')}"))
    return rows


def _sizes(scenario: Scenario) -> str:
    antennas = math.prod(scenario["alice"]["antennas"])
    elements = math.prod(scenario["ris"]["elements"]) if scenario["ris"]["enabled"] else 0
    sizes = f"M = {antennas:,} at Alice, N = {elements:,} on the RIS, K = {scenario['eve']['antennas']:,} at Eve"
    if (at_user := scenario["bob"]["antennas"]) > 1:
        sizes += f", L = {at_user} at {'each user' if scenario['users']['positions_m'] else 'Bob'}"
    return sizes


def _probes(report: ReportData) -> str:
    scenario = report.scenario
    was_probed = bool(report._artifacts.probes) or report.key.status is not None
    parts = [f"{scenario['probing']['probes']:,}" if was_probed else "none sent"]
    for name, symbol in (("beams", "B"), ("patterns", "Q")):
        if scenario["probing"][name] > 1:
            parts.append(f"with {symbol} = {scenario['probing'][name]:,} {name}")
    if scenario["channel"]["subcarriers"] > 1:
        parts.append(f"each on F = {scenario['channel']['subcarriers']:,} subcarriers")
    return ", ".join(parts)


def _beamformer(beams: Beamforming, scenario: Scenario) -> list[Row]:
    history = beams.history_bits
    if history is None:
        return []
    climb = number(history[-1])
    if history[-1] - history[0] > 1e-9 * abs(history[-1]):
        climb = f"from {number(history[0])} to {climb} in {plural(beams.iterations, 'iteration')}"
    rows = [("Method", f"{beams.method}: {design_rate(scenario)} {climb}")]
    if scenario["ris"]["schedule"] != "fixed" or any(value is not None for value in scenario["assumed_eve"].values()):
        rows.append(("", "that is its own objective: for the assumed Eve, and without the schedule's limits"))
    if beams.back_off_db:
        rows.append(("Power", f"Alice backs off by {beams.back_off_db:.1f} dB"))
    if beams.phase_loss_bits is not None:
        rows.append(("Phases", f"{scenario['ris']['phase_bits']}-bit phases cost {beams.phase_loss_bits:.4f}"))
    return rows


def _rates(report: ReportData) -> list[Row]:
    rates, key, lost = report.rates, report.key, report.key.lost_bits_per_probe
    if rates.kgr_bits is None:
        return []
    attacked = "" if report.scenario["eve"]["attacker"] in ("passive", "single-antenna") else " under the attack"
    measured = "" if rates.measured_bits is None else f" (measured {number(rates.measured_bits)}{attacked})"
    rows = [
        ("Paper's KGR", f"{number(rates.kgr_bits)}: upper bound against Eve's best antenna{measured}"),
        ("Joint", f"{number(rates.joint_bits)}: upper bound against all her antennas together"),
        ("One-way", f"{number(rates.one_way_bits)}: what ideal codes could reach"),
    ]
    pilots = _pilots(report.scenario)
    if pilots > 2 and rates.proved_bits is not None:
        rows.append(("Proved", f"{number(rates.proved_bits)}: the one-way rate that the proof can guarantee"))
    if key.share_of_one_way is not None:
        share = percent(key.share_of_one_way)
        rows.append(("Key", f"{ceiling(key)}{number(key.bits_per_probe)}: {share} of the one-way rate"))
        if pilots > 2:
            rows.append(("", f"{ceiling(key)}{number(key.bits_per_pilot)} for each of a probe's {pilots:,} pilots"))
        rows.append(("Lost", f"{lost.quantization:.3f} by turning the samples into bits"))
        rows.append(("", f"{lost.reconciliation:.3f} by disclosing more than the least possible"))
        rows.append(("", f"{lost.margins:.3f} to safety margins"))
        if lost.group_key:
            rows.append(("", f"{lost.group_key:.3f} as the pad for the group key"))
    return rows


def _comparisons(report: ReportData) -> list[Row]:
    """The KGR of other designs, for a whole probe."""
    beams, others = report.beamforming, []
    if beams.kgr_without_ris_bits is not None:
        others.append(f"{number(beams.kgr_without_ris_bits, 3)} without the RIS")
    if abs((beams.kgr_aligned_bits or 0) - (report.rates.kgr_bits or 0)) > 1e-3:
        others.append(f"{number(beams.kgr_aligned_bits)} with the closed form")
    return [("Other KGRs", "; ".join(others))] if others else []


def _hint(report: ReportData) -> list[Row]:
    """More bits for each sample, where too few lose most of the rate."""
    key, scenario = report.key, report.scenario
    lost = key.lost_bits_per_probe.quantization or 0
    can_be_finer = scenario["quantizer"]["bits"] != "auto" and report.reconciliation.decoding == "soft"
    if not can_be_finer or scenario["probing"]["key_bits"] or lost <= (report.rates.one_way_bits or 0) / 2:
        return []
    if report.audit.verdict == "compromised":  # more bits would only overclaim more
        return []
    if key.basis == "bound" and scenario["quantizer"]["name"] == "cdf" and scenario["eve"]["attacker"] == "passive":
        return [("Hint", "--set quantizer.bits=auto recovers most of the first loss")]
    is_built_in = scenario["quantizer"]["name"] in (
        "cdf",
        "guard-band",
        "patwari",
        "phase",
    )  # a plug-in may have one bit
    if (
        is_built_in
        and report.quantization.bits_per_sample == 1
        and (report.quantization.bdr or 0) < _BDR_THAT_ALLOWS_MORE_BITS
    ):
        return [("Hint", "--set quantizer.bits=auto recovers a part of the first loss")]
    return []


def _quantization(bits: Quantization, scenario: Scenario) -> list[Row]:
    if bits.samples is None:
        return []
    rows, width = [], plural(bits.bits_per_sample, "bit")
    is_complex = scenario["hardware"]["measure"] == "complex" and scenario["preprocessing"]["name"] != "magnitude"
    if bits.streams != 1:
        rows.append(
            ("Preprocessor", f"{scenario['preprocessing']['name']}: {bits.streams} streams of decorrelated values")
        )
        width = f"up to {width}" if scenario["quantizer"]["bits"] == "auto" else width
    elif scenario["channel"]["doppler_hz"] and 2 * scenario["probing"]["probes"] > bits.samples > 0 and is_complex:
        rows.append(("Preprocessor", f"{scenario['preprocessing']['name']}: it keeps only the values that are new"))
    name, reference = scenario["quantizer"]["name"], str(bits.reference).title()
    rows.append(("Quantizer", f"{name}, {width} from {bits.samples:,} samples; {reference} is the reference"))
    predicted = "" if bits.predicted_bdr is None else f" (predicted {percent(bits.predicted_bdr)})"
    eve = "" if bits.eve_bdr is None else f"; Eve's {percent(bits.eve_bdr)}"
    rows.append(("BDR", f"{percent(bits.bdr)} of the bits differ{predicted}{eve}"))
    return rows


def _reconciliation(report: ReportData) -> list[Row]:
    reconciled, rows = report.reconciliation, []
    if reconciled.decoding is not None:
        rows.append(("Reconciler", f"{report.scenario['reconciliation']['name']}, {reconciled.decoding} decoding"))
        rows.append(("Disclosed", _disclosed(report)))
        if reconciled.efficiency is not None:
            rows.append(("Efficiency", f"{reconciled.efficiency:.3f} times the least that could be disclosed"))
        if reconciled.efficiency_over_bdr is not None:
            rows.append(("", f"{reconciled.efficiency_over_bdr:.3f} times the least for hard bits, as papers quote it"))
    if reconciled.messages is not None:
        rows.append(("Messages", f"{reconciled.messages:,} sent, {reconciled.retransmissions:,} repeated"))
    return rows


def _disclosed(report: ReportData) -> str:
    total = report.reconciliation.leaked_bits or 0
    to_reconcile = -sum(line.bits for line in report.key.ledger or [] if line.name == "reconciliation")
    if not to_reconcile:
        return f"{total:,} bits"
    return f"{to_reconcile:,} bits to reconcile + {total - to_reconcile:,} for checks = {total:,}"
