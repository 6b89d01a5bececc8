"""Measured samples through the same parties and stages as a simulated run."""

from dataclasses import replace

import numpy as np

from pkg_emulator.pipeline import scoring
from pkg_emulator.pipeline.loading import Scenario, load_scenario, most_bits, part_of, settings_of
from pkg_emulator.pipeline.parties import check_complex, party
from pkg_emulator.pipeline.running import Stopwatch
from pkg_emulator.randomness import generator
from pkg_emulator.report import data
from pkg_emulator.report.result import Report
from pkg_emulator.simulation.audit import eve_bits
from pkg_emulator.simulation.session import Agreement, agree
from pkg_emulator.traces import treatment
from pkg_emulator.traces.eavesdropper import outside_knowledge
from pkg_emulator.traces.figures import against_radio_errors, spectral_bits
from pkg_emulator.traces.load import Trace
from protocols.arrays import Samples
from protocols.calibration.measured import MeasuredCalibration
from protocols.calibration.ranks import column_scores
from protocols.preprocessing.interface import Preprocessor, decorrelates, preprocess
from protocols.preprocessing.standard import Auto, Decorrelate, Magnitude, WithoutRadioErrors
from protocols.secrecy.estimated.forecast import from_eve

_MEASURED = "a measured trace has no model"
_NOT_IN_USE = ("channel", "alice", "bob", "ris", "eve", "hardware", "beamforming", "probing")
_COPY = "Alice's and Bob's samples are equal throughout, so they are one measurement and not two"


def run_trace(scenario: Scenario, trace: Trace, files: list[str], two_files: bool, watch: Stopwatch) -> Report:
    """Alice is the reference, and is granted Eve's trace to size the key."""
    settings, notes = settings_of(scenario), list(trace.notes)
    logged = [samples.reshape(len(samples), -1) for samples in (trace.alice, trace.bob)]
    estimates = [treatment.treat(table, settings.trace) for table in logged]
    check_complex(scenario, estimates[0], "this trace is real")
    mended = _against_radio_errors(scenario, logged, notes)

    def preprocessor() -> Preprocessor:
        return mended or part_of(scenario, "preprocessing")

    seen = logged if mended is None else [preprocess(mended, table) for table in logged]
    figures, is_copy = (
        _figures(trace, *seen),
        len(trace.alice) > 50 and np.array_equal(trace.alice, trace.bob) and np.ptp(abs(seen[0])),
    )
    alice, bob = (
        MeasuredCalibration(
            preprocessor(),
            decorrelates(part_of(scenario, "preprocessing"), correlated=table.shape[1] > 1),
            part_of(scenario, "quantizer"),
            most_bits(scenario),
            (_MEASURED,),
            generator(settings.seed, f"{name}'s survey"),
            origin=table if settings.trace.detrend else table[:: settings.trace.decimate],
        )
        for name, table in zip(("Alice", "Bob"), logged, strict=True)
    )
    alice.outside = outside_knowledge(trace, settings.trace, preprocessor())
    most_key_bits = 0.0 if is_copy and two_files else figures.spectral_bits or 0.0
    agreement = agree(
        settings,
        (party(scenario, "Alice", True, alice, watch.enter, most_key_bits), estimates[0]),
        (party(scenario, "Bob", False, bob, watch.enter), estimates[1]),
        lambda message: message,
    )

    watch.enter("audit")
    reconciled = scoring.reconciliation(agreement)
    assumption = "an Eve who knows the earlier samples, the rest of the log, and " + (
        "nothing else, since no trace of hers was given" if trace.eve is None else "her own trace"
    )
    cause = f"{_COPY}; give each party's own log" if is_copy and two_files else None
    if figures.correlation is None:
        cause = "one party's samples never change, so the two share nothing; record a channel that moves"
    outlook = scoring.Outlook(
        assumption,
        why_nothing_is_new=cause,
        auto_bits=settings.quantizer.bits == "auto",
        decorrelated=alice.decorrelate,
    )
    key = scoring.key(agreement, reconciled, len(trace.alice), outlook)
    quantization = scoring.quantization(agreement, None, None if trace.eve is None else _eve_bdr(agreement, alice))
    notes += [f"{_COPY}."] * bool(is_copy) + _findings(alice, figures, quantization)
    changed = (name for name in _NOT_IN_USE if scenario.to_dict()[name] != load_scenario().to_dict()[name])
    watch.enter("nist")
    probes = {"alice": trace.alice, "bob": trace.bob} | ({} if trace.eve is None else {"eve": trace.eve})
    return Report(
        scenario=scenario.to_dict(),
        key=key,
        quantization=quantization,
        reconciliation=reconciled,
        nist=scoring.nist(agreement, settings.nist),
        trace=figures,
        notes=[*notes, *(f"The [{name}] table has no effect on a replay." for name in changed)],
        timing=watch.seconds(),
        _artifacts=data.Artifacts(
            {}, probes, agreement.transcript, scoring.keys(agreement), files, scoring.raw_bits(agreement)
        ),
    )


def _against_radio_errors(scenario: Scenario, logged: list[Samples], notes: list[str]) -> Preprocessor | None:
    """What takes the place of a built-in preprocessor, where each radio adds a phase or a gain of its own."""
    chosen, settings = type(part_of(scenario, "preprocessing")), settings_of(scenario)
    if chosen not in (Auto, Decorrelate, Magnitude) or part_of(scenario, "quantizer").needs_complex:
        return None
    way = against_radio_errors(logged[0], logged[1], keep_phase=chosen is not Magnitude)
    if isinstance(way, WithoutRadioErrors) and not settings.trace.detrend:
        relative = ", each packet's divided by their r.m.s." * way.relative
        notes.append(
            f"The radios have {'gains' if way.relative else 'phases'} of their own, so magnitudes are used{relative}."
        )
        return way
    return None


def _eve_bdr(agreement: Agreement, alice: MeasuredCalibration) -> float | None:
    """From her record alone."""
    assert alice.outside.eve is not None
    streams, record = agreement.reference.streams, column_scores(alice.outside.eve)
    guesses = (from_eve(each.by_probe(each.samples), record).T.ravel() for each in streams)
    return scoring.disagreement(streams, list(map(eve_bits, streams, guesses)))


def _findings(alice: MeasuredCalibration, figures: data.Trace, quantization: data.Quantization) -> list[str]:
    clues, notes = alice.findings, []
    if telling := dict.fromkeys(name for clue in clues for name in clue.public):
        notes.append(f"The signal can in part be foretold from {'; '.join(list(telling)[:6])}.")
    if period := next((clue.period for clue in clues if clue.period), 0):
        notes.append(
            f"The record largely repeats itself after {period:,} samples. Give CSI as a matrix, not as one series."
        )
    if quantization.bits_per_sample == 1 and (figures.ties or 0) > 0.02 and figures.bdr != quantization.bdr:
        notes.append(
            "The two BDRs differ because of ties. The plain rule puts every sample that equals the median below it; "
            "the quantizer puts them on the side where most of them belong."
        )
    return notes


def _figures(trace: Trace, ours: Samples, theirs: Samples) -> data.Trace:
    """Eve's are those of her signal that correlates best with Alice; for CSI, with her middle subcarrier."""
    alice, bob = treatment.as_columns(ours), treatment.as_columns(theirs)
    middle, eve_correlation, eve_bdr = treatment.as_columns(ours[:, ours.shape[1] // 2]), None, None
    for column in () if trace.eve is None else trace.eve.T:
        real = np.abs(column) if np.iscomplexobj(trace.alice) else column.real
        heard = treatment.as_columns(column.astype(complex) if np.iscomplexobj(ours) else real)
        r = treatment.correlation(middle, heard)
        if r is not None and abs(r) >= abs(eve_correlation or 0):
            eve_correlation, eve_bdr = r, treatment.median_disagreement(middle, heard * (1 if r >= 0 else -1))
    figures = data.Trace(
        pairs=len(alice),
        correlation=treatment.correlation(alice, bob),
        bdr=treatment.median_disagreement(alice, bob),
        eve_correlation=eve_correlation,
        eve_bdr=eve_bdr,
        lag_one=treatment.correlation(alice[1:], alice[:-1]),
        ties=treatment.tied_share(alice),
    )
    bits = spectral_bits(ours, theirs)
    if np.iscomplexobj(ours):  # a preprocessor may use the magnitudes, where the phases disagree
        bits = max(bits, spectral_bits(np.abs(ours), np.abs(theirs)))
    return replace(figures, spectral_bits=bits)
