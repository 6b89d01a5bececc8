"""Weak links and few probes: the share of the rate, a peer library, and the probes that 128 bits take.

`peer` needs `pip install information-reconciliation`. `probes` redraws docs/images/probes.png.
"""

import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pkg_emulator import emulate, load_scenario
from pkg_emulator.report.drawing import COLOURS, figure_of, plot
from protocols.messages import converse
from protocols.quantization.likelihood import soft_beliefs
from protocols.quantization.standard import Cdf
from protocols.quantization.tabulation import prepare
from protocols.reconciliation.ldpc import Ldpc
from protocols.reconciliation.planes import PlaneSchedule, follow_planes, lead_planes
from protocols.source import Source


def run(snr_db: float, overrides: dict) -> object:
    return emulate(load_scenario("near-limit", {"channel.noise_dbm": -90 - snr_db, "nist.tests": "none"} | overrides))


def share() -> None:
    for snr_db in (-5, 0, 5, 10, 20, 45):
        signs, auto = (run(snr_db, {"quantizer.bits": bits}) for bits in (1, "auto"))
        shares = f"one bit {signs.key.share_of_one_way:.3f}, auto {auto.key.share_of_one_way:.3f}"
        print(f"{snr_db} dB: {shares} with {auto.quantization.bits_per_sample} bits, {auto.timing['total']:.0f} s")


def our_leak(reference: np.ndarray, follower: np.ndarray, r: float, bits: int) -> int:
    deviation = np.sqrt(1 - r**2)
    cells = prepare(Cdf(bits=bits), Source.gaussian(r)).labelled_for(deviation)
    labels, shape = cells.labels[cells.index(reference)], (PlaneSchedule([len(reference)], [range(bits)]), True, 1)
    beliefs = soft_beliefs(cells, None, r * follower, deviation)
    _, (found,), messages = converse(lead_planes(Ldpc(), [labels], *shape), follow_planes(Ldpc(), [beliefs], *shape))
    assert np.array_equal(found, labels)
    return sum(message.leaked_bits for message in messages)


def peer() -> None:
    """β is the share of I(A;B) that is left. Each is timed from the samples to equal bits, codes included."""
    import information_reconciliation

    samples = 3_000_000
    for snr_db, peers_beta in ((-5, 0.94), (0, 0.90)):
        r = 1 / (1 + 10 ** (-snr_db / 10))
        information = -np.log2(1 - r**2) / 2
        alice, noise = np.random.default_rng(1).standard_normal((2, samples))
        bob = r * alice + np.sqrt(1 - r**2) * noise
        start = time.process_time()
        done = information_reconciliation.reconcile(list(alice), list(bob / r), peers_beta * information, 1 / r**2 - 1)
        frames, failed = done.get_num_of_decoding_frames(), done.get_total_frame_error_count()
        theirs = frames * done.get_blocklength() / (time.process_time() - start)
        print(f"{snr_db} dB, the peer: β {peers_beta} at {theirs:,.0f} samples a second; {failed} of {frames} fail")
        our_leak(alice[:20_000], bob[:20_000], r, 6)  # loads the kernels
        for bits in (4, 6, 8):
            start = time.process_time()
            beta = (bits - our_leak(alice, bob, r, bits) / samples) / information
            ours = samples / (time.process_time() - start)
            print(f"  {bits} bits: β {beta:.3f} at {ours:,.0f}, {ours / theirs:.1f} times the peer's")


def probes() -> None:
    keys = np.array([run(20, {"probing.probes": 140, "seed": seed}).key.bits for seed in range(100)])
    print(
        f"140 probes at 20 dB: {np.sum(keys >= 128)} of 100 seeds reach 128 bits; the median is {np.median(keys):.0f}"
    )
    snrs, planned, limits = range(-5, 41, 5), [], []
    for snr_db in snrs:
        reports = [run(snr_db, {"probing.key_bits": 128, "seed": seed}) for seed in range(3)]
        planned.append(reports[0].key.probes)
        limits.append(128 / reports[0].rates.one_way_bits)
        print(f"{snr_db} dB: {planned[-1]:,} probes, {reports[0].key.seconds} s; keys", *(r.key.bits for r in reports))
    with plot() as axes:
        axes.semilogy(snrs, planned, "o-", color=COLOURS[0], label="planned by probing.key_bits")
        axes.semilogy(snrs, limits, "--", color=COLOURS[-1], label="128 bits over the one-way rate")
        axes.set(xlabel="SNR (dB)", ylabel="Probes for a key of 128 bits")
        axes.legend()
        figure_of(axes).savefig(
            Path(__file__).parents[1] / "docs/images/probes.png", dpi=130, metadata={"Software": None}
        )


if __name__ == "__main__":
    for part in (share, peer, probes):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            if part is peer:
                __import__("information_reconciliation")  # before the limit, which holds only for what is loaded
            with threadpool_limits(1):
                part()
