"""Choosing the genie. Of the kinds of side information that apply, the parties take the one with the most key."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pkg_emulator.channel.kronecker import room
from pkg_emulator.channel.kronecker.cascade import cascade_energy
from pkg_emulator.channel.kronecker.columns import Axes, Columns, columns_of
from pkg_emulator.channel.kronecker.pair import Pair, roles
from pkg_emulator.channel.kronecker.side_information import (
    RevealedHops,
    SideInformation,
    given_beams,
    given_variance,
    second_moments,
    variance_applies,
)
from pkg_emulator.channel.kronecker.signals import Uplinks
from protocols.arrays import Mask

_QUIET, _LOUD = 0.02, 0.1
"""The cascade's charge as a share of the rate: too small to look for a better genie, and too large to accept."""
_FIXED_COSTS_BITS = 128
"""Verification and key confirmation alone take so much of any key."""
_MOST_SIGNALS = 1600
"""On all subcarriers together. A genie who needs more is not tried."""
_LOUD_CASCADE = (
    "Eve hears a strong signal through the RIS that is a product of two channels, which no proof here covers"
)
_BETWEEN_ANTENNAS = "Eve stands by Alice's array, and its correlation model says little of the field around it"
_SEPARATE = "eve.cross_covariance takes the correlations in space and in time to be separate"


@dataclass(frozen=True, eq=False)
class Proof:
    """What the key is sized for."""

    side: SideInformation
    columns: Columns
    """What Eve then knows of the samples."""
    cascade_energy: float = 0.0
    lost_share: float = 0.0
    """Where the cascade is too strong to charge: the share of the channel that she is estimated to learn from it."""
    caveats: tuple[str, ...] = ()
    genie: RevealedHops | None = None


def best_proof(pair: Pair, axes: Axes, alice_is_reference: bool, rate_bits: float, one_component: bool) -> Proof:
    """`rate_bits` is the joint rate. With `one_component`, only a genie who keeps the subcarriers' components apart."""
    reference = roles(alice_is_reference)[0]

    def proof_with(side: SideInformation, energy: float, genie: RevealedHops | None = None) -> Proof:
        return Proof(side, columns_of(pair, side, axes, alice_is_reference), energy, genie=genie)

    def key_bits(proof: Proof) -> float:
        bits = proof.columns.one_way_bits(axes, reference)
        return float(bits[0] + bits[1:].clip(0).sum()) - proof.cascade_energy / math.log(2)

    def is_above(proof: Proof, share: float) -> bool:
        return proof.cascade_energy / math.log(2) > share * rate_bits

    def is_loud() -> bool:
        return all(is_above(proof, _LOUD) for proof in proofs)

    proofs = [proof_with(*each) for each in _without_hops(pair, reference)]
    for revealed, is_for_cascade in _hops_to_reveal(pair, is_first=not proofs):
        if proofs and not is_above(max(proofs, key=key_bits), _QUIET) and (is_for_cascade or variance_applies(pair)):
            break
        genie = RevealedHops(pair, reference, revealed)
        if genie.spans_subcarriers and (one_component or (is_for_cascade and not is_loud())):
            continue  # it takes seconds, so it is tried only where much is at stake
        moments, energy = genie.moments()
        if genie.spans_subcarriers and len(moments.signals) * pair.scene.subcarriers.count > _MOST_SIGNALS:
            continue
        proofs.append(proof_with(genie.draw(moments, is_trial=True), energy, genie))

    best = max(proofs, key=key_bits)
    is_worth_more_draws = (
        pair.plan.values * pair.plan.users == 1 and key_bits(best) * pair.plan.timing.probes > _FIXED_COSTS_BITS
    )
    if best.genie is not None and not best.genie.spans_subcarriers and is_worth_more_draws:
        best = proof_with(best.genie.draw(best.genie.moments()[0]), best.cascade_energy, best.genie)
    if is_loud():
        lost_share = _share_in_the_cascade(pair)
        columns = columns_of(pair, best.side, axes, alice_is_reference, lost_share)
        best = replace(best, columns=columns, cascade_energy=0.0, lost_share=lost_share, caveats=(_LOUD_CASCADE,))
    return replace(best, caveats=best.caveats + _caveats(pair))


def _without_hops(pair: Pair, reference: str) -> Iterator[tuple[SideInformation, float]]:
    """The side information that reveals less than whole hops, if any applies; and the cascade's energy under it."""
    if not pair.plan.uses_ris or pair.scene.fading.frozen:
        yield second_moments(pair, reference), 0.0
        return
    moments = pair.moments(uplinks=Uplinks.NONE)
    hidden = moments.mobile_hops
    if pair.has_lasting_room:
        side = second_moments(pair, reference)
    elif variance_applies(pair):
        side, hidden = given_variance(pair, reference), hidden if pair.paths.mobile.all() else moments.static_hops
    elif pair.paths.cross_covariances is not None:
        side = given_beams(pair, reference)
    else:
        return
    yield side, cascade_energy(pair, hidden)


def _hops_to_reveal(pair: Pair, is_first: bool) -> Iterator[tuple[Mask, bool]]:
    """Sets of terminals; and whether a set is worth trying only to be rid of a strong cascade."""
    paths, fading = pair.paths, pair.scene.fading
    if not pair.plan.uses_ris or fading.hops()[0].frozen or paths.cross_covariances is not None:
        return
    beams = np.arange(len(pair.is_users)) >= len(paths.mobile)
    mobile, stands_in = (
        np.append(mask, np.zeros(pair.plan.shape[1], bool)) for mask in (paths.mobile, paths.stands_in)
    )
    has_static_eve = not paths.mobile.all()
    if is_first:
        yield ~mobile, False
    # A guard zone keeps her hops from telling her Bob's, so no genie may reveal those or their stand-ins.
    is_narrowband = pair.scene.subcarriers.count == 1
    may_pay = pair.plan.values * pair.plan.users == 1 or not paths.is_papers_case
    if not stands_in.any() and ((is_narrowband and may_pay) or paths.hop_mean.any()):
        yield mobile, False
    hidden = pair.is_users | stands_in
    if (mobile & ~hidden).any():
        yield ~hidden, True
    if has_static_eve and not stands_in.any():
        yield ~beams, True


def _share_in_the_cascade(pair: Pair) -> float:
    """A count of unknowns. A cascade has twice a channel's bandwidth, so each may show two of the RIS's modes."""
    powers, (patterns, _, antennas) = pair.surface.powers, pair.plan.shape
    listeners = len(pair.scene.eve.antennas_m) + pair.plan.user_antennas - antennas
    return min(1.0, 2 * listeners * patterns * float(powers @ powers / powers.sum() ** 2))


def _caveats(pair: Pair) -> tuple[str, ...]:
    with_alice, caveats = pair.paths.with_alice, []
    if with_alice.shape[1] > 1 and np.abs(with_alice).max() > 0.05:
        caveats.append(_BETWEEN_ANTENNAS)
    if room.matters(pair):
        caveats.append(room.CAVEAT)
    if pair.scene.fading.walks and pair.paths.cross_covariances is not None:
        caveats.append(_SEPARATE)
    return tuple(caveats)


def marginal_side(pair: Pair, alice_is_reference: bool, proof: Proof) -> SideInformation:
    """The mixture that describes the parties' own samples. It sets their thresholds, so it does not depend on which
    genie serves the proof."""
    reference, paths = roles(alice_is_reference)[0], pair.paths
    if not pair.plan.uses_ris or pair.scene.fading.hops()[0].frozen or paths.cross_covariances is not None:
        return proof.side
    if pair.plan.shape[:2] == (1, 1) and not paths.in_sight_of_ris:
        return proof.side if proof.genie is None else given_variance(pair, reference)
    # The side that is not in line of sight is left Gaussian.
    mobile = np.append(paths.mobile, np.zeros(pair.plan.shape[1], bool))
    sees_only_users = paths.hop_mean.any() and not paths.alice_hop_mean.any() and not paths.stands_in.any()
    revealed = mobile if sees_only_users and pair.scene.subcarriers.count == 1 else ~mobile
    if proof.genie is not None and np.array_equal(proof.genie.revealed, revealed):
        return proof.side
    genie = RevealedHops(pair, reference, revealed)
    return genie.draw(genie.moments()[0])
