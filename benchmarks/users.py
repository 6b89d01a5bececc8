"""Several users: how a run's time grows with their number, and how near their keys come to the one-way rates."""

from functools import partial

import numpy as np
from measuring import best_seconds

from pkg_emulator import emulate, load_scenario

COUNTS = 1, 2, 4, 8, 16
LINKS = {"with the RIS": {}, "without it": {"ris.enabled": False, "channel.snr_db": 20}}
WAVELENGTH_M = 299_792_458 / 3.5e9


def time_by_users(name: str, overrides: dict) -> None:
    """The users stand 0.5 m apart, on an arc around the RIS, so that all have much the same link."""
    angles = np.arctan2(2, 3) - 0.14 * np.arange(1, max(COUNTS))
    places = [[3.6 * np.cos(angle), 40 + 3.6 * np.sin(angle), 1.5] for angle in angles.tolist()]
    runs = {
        str(count): partial(
            emulate, load_scenario("four-users", overrides | {"users.positions_m": places[: count - 1]})
        )
        for count in COUNTS
    }
    seconds = best_seconds(runs, rounds=2)
    for count in COUNTS:
        own = seconds[str(count)]
        print(f"{name}, {count:2} users: {own:5.2f} s, {own / count / seconds['1']:.2f} times a lone user's for each")


def share_of_the_rates() -> None:
    """Bob and a second user at 20 dB, without a RIS, and Eve 0.2 wavelengths to his side.

    The least of both users' shares in three seeds.
    """
    print("apart (wavelengths), then the share of the one-way rate at each number of probes")
    for apart in (0.05, 0.1, 0.5):
        shares = {}
        for probes in (10_000, 20_000, 50_000, 100_000, 200_000, 500_000):
            link = {"users.positions_m": [[apart * WAVELENGTH_M, 100, 0]], "probing.probes": probes}
            link |= {"eve.offsets_wavelengths": [[0, 0.2]], "nist.tests": "none"}
            scenarios = (load_scenario("near-limit", link | {"seed": seed}) for seed in (1, 2, 3))
            shares[probes] = min(user.key.share_of_one_way for each in scenarios for user in emulate(each).users)
        print(apart, "  ".join(f"{probes:,}: {share:.3f}" for probes, share in shares.items()))


if __name__ == "__main__":
    for link, settings in LINKS.items():
        time_by_users(link, settings)
    share_of_the_rates()
