"""Probing through SimPy against the literal sampler alone, at the paper's sizes (M = 15, N = 60, K = 5)."""

from measuring import best_seconds
from threadpoolctl import threadpool_limits

from pkg_emulator import load_scenario
from pkg_emulator.attacks.standard import Passive
from pkg_emulator.pipeline.link_budget import link_budget
from pkg_emulator.simulation.session import probe

PROBES, LITERAL_PROBES = 200_000, 12_800


def compare(fading: str) -> None:
    moving = {"channel.fading": fading, "channel.doppler_hz": 30}
    scenario = load_scenario("reference", moving | {"probing.probes": PROBES})
    budget = link_budget(scenario)
    full = link_budget(load_scenario(scenario, {"channel.sampler": "full", "probing.probes": LITERAL_PROBES})).link

    def literal() -> None:
        sampler, (uplink, downlink), phases = full.sampler(False), full.plan.pilots, full.plan.patterns[:, 0]
        for _ in range(LITERAL_PROBES // 128):
            sampler.advance(128)
            sampler.uplink(uplink, phases)
            sampler.downlink(downlink, phases)

    def through_simpy() -> None:
        options = {"seed": 1, "burst": 4096, "random_pilots": False, "attack_gain": 1.0}
        probe(budget.channels.scene, budget.link, Passive(), **options, on_progress=lambda *_: None)

    seconds = best_seconds({"simpy": through_simpy, "literal": literal}, 3)
    fast, slow = PROBES / seconds["simpy"], LITERAL_PROBES / seconds["literal"]
    print(f"{fading:>12}: SimPy {fast:,.0f} probes/s; literal sampler {slow:,.0f} probes/s; ratio {fast / slow:.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        for kind in ("block", "jakes", "gauss-markov"):
            compare(kind)
