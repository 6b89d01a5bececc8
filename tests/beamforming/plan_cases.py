"""Small plans of every kind, and SciPy's optimizers as the yardstick on them. The benchmark uses both too."""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from pkg_emulator import load_scenario
from pkg_emulator.beamforming.closed_form import aligned_design, random_beams, random_patterns
from pkg_emulator.pipeline.channels import Channels
from pkg_emulator.pipeline.link_budget import with_noise_for_snr

SMALL = {
    "channel.snr_db": 15,
    "channel.direct_shadowing_db": 5,
    "alice.antennas": [2, 2],
    "alice.correlation": 0.6,
    "bob.power_dbm": 17,
    "ris.elements": [4, 3],
    "eve.offsets_wavelengths": [[0.1, 0], [0.1, 0.3]],
    "probing.beams": 2,
    "probing.patterns": 3,
}
SIGHT = {"channel.rician_alice_ris_db": 5, "channel.rician_direct_db": 3, "channel.direct_shadowing_db": 25}
RAYLEIGH = {"channel.direct_shadowing_db": 25}
USERS = {"users.positions_m": [[5, 43, 3], [2.01, 46, 3]]}
CASES = {
    "rayleigh": ("shadowed", RAYLEIGH),
    "two antennas": ("shadowed", RAYLEIGH | {"bob.antennas": 2, "eve.sensitivity_db": 3}),
    "no ris": ("shadowed", {"ris.enabled": False, "probing.patterns": 1, "probing.beams": 3, "channel.snr_db": 5}),
    "subcarriers": ("shadowed", RAYLEIGH | {"channel.subcarriers": 4, "channel.delay_spread_ns": 200}),
    "random phases": ("shadowed", RAYLEIGH | {"ris.schedule": "random"}),
    "eve by alice": ("shadowed", RAYLEIGH | {"eve.position_m": [0, 0.02, 6]}),
    "in sight": ("line-of-sight", SIGHT),
    "in sight, eve by bob": ("line-of-sight", SIGHT | {"eve.position_m": [2, 46, 3], "bob.antennas": 2}),
    "in sight, eve by alice": ("line-of-sight", SIGHT | {"eve.position_m": [0, 0.02, 6]}),
    "users": ("shadowed", RAYLEIGH | {"users.positions_m": [[3.02, 42, 1.5], [2, 45, 1.5]], "probing.patterns": 2}),
    "users in sight": ("line-of-sight", SIGHT | USERS | {"probing.beams": 1, "probing.patterns": 1}),
    "users and pilots in sight": ("line-of-sight", SIGHT | USERS | {"probing.patterns": 2, "users.objective": "sum"}),
}
MATRICES = {"probing.beams": 2, "probing.patterns": 2}
OWN = {
    "channel.model": "clusters",
    "channel.training_probes": 400,
    "eve.position_m": [5, 44, 1.5],
    "bob.antennas": 2,
    "probing.probes": 400,
}


def scenario_of(case, changes=None):
    if case == "matrices":
        return load_scenario("anisotropic-eve", MATRICES | (changes or {}))
    if case == "own channel":
        plugin = Path(__file__).parents[2] / "examples/my_channel.py"
        return load_scenario("shadowed", SMALL | OWN | (changes or {}), [plugin])
    name, overrides = CASES[case]
    return load_scenario(name, SMALL | overrides | (changes or {}))


def statistics_of(scenario):
    return Channels.of(with_noise_for_snr(scenario)).design_statistics


def slsqp(objective, w, v, tolerance=1e-6):
    """The rate that SLSQP reaches from (w, v), with analytic gradients and unit-modulus phases.

    Each user has a variable below all his rates. Their least or their sum is maximised, with ‖w_b‖² ≤ P_A.
    """
    statistics, beams = objective.statistics, w.shape[1]
    amplitude, turn, unit = np.sqrt(statistics.alice_power_w), np.sqrt(max(v.size, 1)), objective.bits(w, v)
    ways, users = objective.at(w, v).bits.shape
    floors = users if statistics.users_objective == "sum" else 1
    floor_of = np.tile(np.arange(users) % floors, ways)
    last = {}

    def design(z):
        x, phases, _ = np.split(z, [2 * w.size, len(z) - floors])
        return amplitude * x.view(complex).reshape(w.shape), np.exp(1j * turn * phases).reshape(v.shape)

    def rates(z):
        if last.get("z") != z.tobytes():
            last.update(z=z.tobytes(), rates=objective.at(*design(z)))
        return last["rates"]

    def slack(z):
        powers = np.sum(np.abs(design(z)[0] / amplitude) ** 2, axis=0)
        return np.append(rates(z).bits.ravel() / unit - z[-floors:][floor_of], 1 - powers)

    def jacobian(z):
        w, v = design(z)
        rows = np.zeros((ways * users + beams, len(z)))
        for row, weights in enumerate(np.eye(ways * users)):
            by_w, by_v = rates(z).slopes(weights.reshape(ways, users) / unit)
            rows[row, :-floors] = np.append(amplitude * by_w.ravel().view(float), turn * (by_v * v.conj()).imag)
            rows[row, floor_of[row] - floors] = -1
        for beam in range(beams):
            rows[beam - beams, : 2 * w.size] = (-2 / amplitude * w * np.eye(beams)[beam]).ravel().view(float)
        return rows

    first = np.concatenate([(w / amplitude).ravel().view(float), np.angle(v).ravel() / turn, np.zeros(floors)])
    descent = np.append(np.zeros(len(first) - floors), -np.ones(floors))
    found = minimize(
        lambda z: descent @ z,
        first,
        jac=lambda z: descent,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack, "jac": jacobian},
        options={"maxiter": 500, "ftol": tolerance},
    )
    w, v = design(found.x)
    return objective.bits(w / np.maximum(np.linalg.norm(w, axis=0) / amplitude, 1), v)


def starts(statistics, count):
    """`aligned`, and then random designs."""
    rng = np.random.default_rng(9)
    return [aligned_design(statistics)] + [
        (random_beams(statistics, rng), random_patterns(statistics, rng)) for _ in range(count - 1)
    ]
