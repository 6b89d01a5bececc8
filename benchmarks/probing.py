"""Probing through SimPy against the literal sampler alone, at the paper's sizes (M = 15, N = 60, K = 5)."""

from measuring import best_seconds
from threadpoolctl import threadpool_limits

from pkg_emulator import load_scenario
from pkg_emulator.attacks.standard import Passive
from pkg_emulator.pipeline.link_budget import link_budget
from pkg_emulator.pipeline.loading import settings_of
from pkg_emulator.simulation.session import probe

PROBES, LITERAL_PROBES = 200_000, 12_800


def compare(fading: str) -> None:
    moving = {"channel.fading": fading, "channel.doppler_hz": 30}
    scenario = load_scenario("reference", moving | {"probing.probes": PROBES})
    link = link_budget(scenario).link
    full = link_budget(load_scenario(scenario, {"channel.sampler": "full", "probing.probes": LITERAL_PROBES})).link

    def literal() -> None:
        sampler = full.sampler(other_phases=False)
        for _ in range(LITERAL_PROBES // 128):
            sampler.advance(128)
            sampler.uplink(full.phases)
            sampler.downlink(full.phases)

    work = {"simpy": lambda: probe(settings_of(scenario), link, Passive(), lambda *_: None), "literal": literal}
    seconds = best_seconds(work, 3)
    fast, slow = PROBES / seconds["simpy"], LITERAL_PROBES / seconds["literal"]
    print(f"{fading:>12}: SimPy {fast:,.0f} probes/s; literal sampler {slow:,.0f} probes/s; ratio {fast / slow:.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        for kind in ("block", "jakes", "gauss-markov"):
            compare(kind)
