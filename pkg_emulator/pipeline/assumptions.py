"""Whom a key is sized for, in words."""

import numpy as np

from pkg_emulator.channel.kronecker.guard_zone import guarded_around_alice
from pkg_emulator.channel.kronecker.paths import RIS_REACH_WAVELENGTHS
from pkg_emulator.channel.plan import ProbePlan
from pkg_emulator.channel.scene import Scene
from pkg_emulator.scenario.settings import Settings

_LAWS = {"j0-squared": "the paper's law J₀², which is optimistic", "j0": "the law J₀", "sinc": "the law sinc"}


def assumption(settings: Settings, assumed: Scene, plan: ProbePlan) -> str:
    """It follows the words "sized for"."""
    count = len(assumed.eve.antennas_m)
    clauses = ["who only listens", "who has one antenna" if count == 1 else f"who combines her {count} antennas"]
    if plan.users > 1:
        clauses.append("whom all other users help")
    if (sensitivity_db := 10 * np.log10(assumed.users[0].noise_w / assumed.eve.noise_w)).round(6):
        clauses.append(f"whose noise is {abs(sensitivity_db):g} dB {'below' if sensitivity_db > 0 else 'above'} Bob's")
    if settings.channel.model == "kronecker":
        clauses.append(_correlation(assumed))
    return f"an Eve {', '.join(clauses)}, and {_place(settings, assumed, plan)}"


def _correlation(assumed: Scene) -> str:
    if assumed.eve.cross_covariances is not None:
        return "whose channels correlate with Bob's by the given matrices"
    if not assumed.fading.walks:
        return f"whose channels correlate with Bob's by {_LAWS[assumed.eve.correlation_law]}"
    if assumed.eve.follows:
        return "who keeps pace with Bob in Clarke's field (the law J₀ in space and time)"
    return "who stands still while Bob walks through Clarke's field (the law J₀)"


def _place(settings: Settings, assumed: Scene, plan: ProbePlan) -> str:
    changes, radius = settings.assumed_eve, assumed.eve.guard_wavelengths
    if radius is not None:
        around_alice = guarded_around_alice(assumed, float(plan.beam_overlaps().diagonal().real.min()))
        zones = [
            f"{radius:g} wavelengths around {'each user' if plan.users > 1 else 'Bob'}",
            f"{around_alice:.3g} around Alice's antennas",
        ]
        zones += [f"{RIS_REACH_WAVELENGTHS} around the RIS"] * bool(len(assumed.ris.elements_m))
        return f"who is anywhere outside the guard zones: {', '.join(zones)}"
    if settings.eve.assumed_scale != 1:
        return f"whose offsets are {settings.eve.assumed_scale:g} times the real ones"
    if changes.position_m or changes.offsets_wavelengths:
        return "who stands where [assumed_eve] says"
    return "whose place Alice and Bob know"
