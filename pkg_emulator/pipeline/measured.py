"""Measured samples through the same parties and stages as a simulated run.

The trace is the experimenter's work, who had both logs in view. From there on, each party is built from the public
configuration, its own secrets and its own samples. The report's figures are taken afterwards.
"""

import math
from functools import partial

import numpy as np

from pkg_emulator.pipeline import scoring
from pkg_emulator.pipeline.loading import Scenario, load_scenario, most_bits, part_of, settings_of
from pkg_emulator.pipeline.parties import agree_over_link, check_complex, part_maker, public_config, secrets_of
from pkg_emulator.pipeline.running import Stopwatch
from pkg_emulator.report import data
from pkg_emulator.report.result import Report
from pkg_emulator.simulation.agreement import Agreement
from pkg_emulator.simulation.audit import eve_bits
from pkg_emulator.traces import treatment
from pkg_emulator.traces.eavesdropper import Overheard, side_information
from pkg_emulator.traces.figures import spectral_bits
from pkg_emulator.traces.load import Trace
from protocols.agreement import Party
from protocols.arrays import Samples
from protocols.calibration.ranks import column_scores
from protocols.party_inputs import Roles
from protocols.preprocessing.interface import decorrelates, preprocess
from protocols.preprocessing.standard import Auto, Decorrelate, Magnitude
from protocols.replay_inputs import LoggedRecord, ReplayCalibration, Replayed
from protocols.secrecy.estimated.forecast import from_eve

_NOT_IN_USE = ("channel", "alice", "bob", "ris", "eve", "hardware", "beamforming", "probing")
_COPY = "Alice's and Bob's samples are equal throughout, so they are one measurement and not two"
_PREPARATION = (
    "The steps above are the experimenter's preparation: alignment, shift, gaps, columns and units are settled with "
    "both logs in view, and are not charged. From there on, each party has only its own samples and the messages."
)


def run_trace(scenario: Scenario, trace: Trace, files: list[str], two_files: bool, watch: Stopwatch) -> Report:
    """Alice is the reference, and is granted Eve's trace to size the key."""
    ours, theirs = (samples.reshape(len(samples), -1) for samples in (trace.alice, trace.bob))
    is_copy = len(ours) > 50 and np.array_equal(ours, theirs) and bool(np.ptp(np.abs(ours)))
    notes = [*trace.notes, f"{_COPY}."] if is_copy else list(trace.notes)
    notes.append(_PREPARATION)
    no_key_allowed = is_copy and two_files
    agreement = _agree(scenario, ours, theirs, Overheard.of(trace), 0.0 if no_key_allowed else math.inf, watch)

    watch.enter("audit")
    alice = agreement.alice.calibration
    assert isinstance(alice, ReplayCalibration)
    if alice.remedy is not None:
        ours, theirs = preprocess(alice.remedy, ours), preprocess(alice.remedy, theirs)
    figures = _figures(ours, theirs, trace)
    reconciled = scoring.reconciliation(agreement)
    cause = f"{_COPY}; give each party's own log" if no_key_allowed else None
    if figures.correlation is None:
        cause = "one party's samples never change, so the two share nothing; record a channel that moves"
    hers = "nothing else, since no trace of hers was given" if trace.eve is None else "her own trace"
    outlook = scoring.Outlook(
        f"an Eve who knows the earlier samples, the rest of the log, and {hers}",
        why_nothing_is_new=cause,
        auto_bits=alice.auto_bits is not None,
        decorrelated=alice.decorrelate,
    )
    key = scoring.key(agreement, reconciled, len(trace.alice), outlook)
    quantization = scoring.quantization(agreement, None, None if trace.eve is None else _eve_bdr(agreement, alice))
    notes += _findings(alice, figures, quantization, key.bits or 0)
    changed = [name for name in _NOT_IN_USE if scenario.to_dict()[name] != load_scenario().to_dict()[name]]
    notes += [f"The [{name}] table has no effect on a replay." for name in changed]

    watch.enter("nist")
    probes = {"alice": trace.alice, "bob": trace.bob}
    if trace.eve is not None:
        probes["eve"] = trace.eve
    return Report(
        scenario=scenario.to_dict(),
        key=key,
        quantization=quantization,
        reconciliation=reconciled,
        nist=scoring.nist(agreement, settings_of(scenario).nist),
        trace=figures,
        notes=notes,
        timing=watch.seconds(),
        _artifacts=data.Artifacts(
            {}, probes, agreement.transcript, scoring.keys(agreement), files, scoring.raw_bits(agreement)
        ),
    )


def _agree(
    scenario: Scenario, ours: Samples, theirs: Samples, overheard: Overheard, most_bits_allowed: float, watch: Stopwatch
) -> Agreement:
    """`ours` is Alice's log and `theirs` is Bob's, each (packets, subcarriers)."""
    settings, roles = settings_of(scenario).trace, Roles()
    preprocessor, quantizer = part_of(scenario, "preprocessing"), part_of(scenario, "quantizer")
    is_built_in = type(preprocessor) in (Auto, Decorrelate, Magnitude)
    calibration = Replayed(
        make_preprocessor=part_maker(scenario, "preprocessing"),
        decorrelate=decorrelates(preprocessor, correlated=ours.shape[1] > 1),
        make_quantizer=part_maker(scenario, "quantizer"),
        auto_bits=most_bits(scenario),
        checks_radios=is_built_in and not quantizer.needs_complex and not settings.detrend,
    )
    config = public_config(scenario, roles, calibration, most_bits_allowed)

    def party(name: str, logged: Samples) -> Party:
        estimates = treatment.treat(logged, settings)
        as_logged = logged if settings.detrend else logged[:: settings.decimate]
        granted = partial(side_information, logged, overheard, settings) if name == roles.reference else None
        record = LoggedRecord(estimates, as_logged, granted)
        return Party(name, config, secrets_of(scenario, roles, name), record, watch.enter)

    alice, bob = party(roles.base_station, ours), party(roles.user, theirs)
    check_complex(scenario, alice.record.estimates, "this trace is real")
    return agree_over_link(scenario, alice, bob)


def _eve_bdr(agreement: Agreement, alice: ReplayCalibration) -> float | None:
    """From her record alone."""
    if alice.side_information.eve is None:  # the parties gave up before they had any bits
        return None
    streams = agreement.reference.streams
    record = column_scores(alice.side_information.eve)
    guesses = [from_eve(stream.by_probe(stream.samples), record).T.ravel() for stream in streams]
    return scoring.disagreement(streams, list(map(eve_bits, streams, guesses)))


def _findings(alice: ReplayCalibration, figures: data.Trace, quantization: data.Quantization, bits: int) -> list[str]:
    notes = []
    if alice.remedy is not None:
        errors, how = ("gains", ", each packet's divided by their r.m.s") if alice.remedy.relative else ("phases", "")
        notes.append(f"The parties found that the radios have {errors} of their own, so magnitudes are used{how}.")
    if telling := dict.fromkeys(name for predictor in alice.findings for name in predictor.public):
        notes.append(f"The signal can in part be predicted from {'; '.join(list(telling)[:6])}.")
    if period := next((predictor.period for predictor in alice.findings if predictor.period), 0):
        notes.append(
            f"The record largely repeats itself after {period:,} samples. If it is CSI in one series, give a matrix."
        )
    if quantization.bits_per_sample == 1 and (figures.ties or 0) > 0.02 and figures.bdr != quantization.bdr:
        notes.append(
            "The two BDRs differ because of ties. The plain rule puts every sample that equals the median below it; "
            "the quantizer puts them on the side where most of them belong."
        )
    if bits > (figures.spectral_bits or 0):
        notes.append(
            f"Treat this key as suspect: it is longer than the {figures.spectral_bits:,.0f} bits that the two records "
            "would share were they Gaussian. Either a few pairs are far apart, or some bits only look new."
        )
    return notes


def _figures(ours: Samples, theirs: Samples, trace: Trace) -> data.Trace:
    """Of the two records as the parties used them, (rows, columns)."""
    alice, bob = treatment.as_columns(ours), treatment.as_columns(theirs)
    eve_correlation, eve_bdr = _eves_figures(ours, trace)
    bits = spectral_bits(ours, theirs)
    correlation = treatment.correlation(alice, bob)
    if np.iscomplexobj(ours):  # a preprocessor may use the magnitudes, where the phases disagree
        magnitudes = np.abs(ours), np.abs(theirs)
        if (treatment.correlation(*magnitudes) or 0) > (correlation or 0):
            bits = max(bits, spectral_bits(*magnitudes))
    return data.Trace(
        pairs=len(alice),
        correlation=correlation,
        bdr=treatment.median_disagreement(alice, bob),
        eve_correlation=eve_correlation,
        eve_bdr=eve_bdr,
        lag_one=treatment.correlation(alice[1:], alice[:-1]),
        ties=treatment.tied_share(alice),
        spectral_bits=bits,
    )


def _eves_figures(ours: Samples, trace: Trace) -> tuple[float | None, float | None]:
    """The correlation and the BDR of her signal that agrees best with Alice's; for CSI, with the middle subcarrier."""
    middle = treatment.as_columns(ours[:, ours.shape[1] // 2])
    correlation, bdr = None, None
    for column in () if trace.eve is None else trace.eve.T:
        if np.iscomplexobj(ours):
            heard = treatment.as_columns(column.astype(complex))
        else:
            heard = treatment.as_columns(np.abs(column) if np.iscomplexobj(trace.alice) else column.real)
        found = treatment.correlation(middle, heard)
        if found is not None and abs(found) >= abs(correlation or 0):
            correlation = found
            bdr = treatment.median_disagreement(middle, heard if found >= 0 else -heard)
    return correlation, bdr
