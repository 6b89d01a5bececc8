"""Links with several pilots whose rates are known from an independent calculation. The benchmark uses them too."""

from pkg_emulator import emulate, load_scenario

ARRAY_RATES = [
    # M, ρ, Bob's antennas along x, and at 20 and 5 dB the joint and the one-way rate
    (4, 0.0, (0,), {20: (21.6124, 21.6066), 5: (4.4571, 4.3705)}),
    (4, 0.7, (0,), {20: (18.8574, 18.8443), 5: (3.6228, 3.5483)}),
    (1, 0.0, (0, 0.5), {20: (11.0417, 11.0402), 5: (2.3423, 2.3200)}),
    (1, 0.0, (0, 0.1), {20: (9.5645, 9.5627), 5: (1.9358, 1.9184)}),
    (4, 0.7, (0, 0.5), {20: (38.6216, 38.6082), 5: (7.5731, 7.4956)}),
]
ONE_ELEMENT = [
    # M, SNR in dB, the Gaussian formula, and an upper bound on I(A;B|E)
    (2, 20, 11.33, 7.86),
    (4, 20, 22.66, 10.66),
    (4, 30, 35.87, 14.02),
    (8, 30, 71.74, 18.63),
]
GIVEN_FIRST_HOP = [
    # The surface's side, Q, B, the one-way rate if Eve is given G, and the Gaussian formula's
    (8, 1, 4, 21.26, 21.61),
    (8, 8, 1, 40.57, 41.59),
    (8, 4, 4, 78.99, 83.69),
    (4, 16, 1, 69.52, 83.24),
    (4, 16, 4, 74.1, 333.0),
]
_FIRST_ZERO_OF_J0 = 0.38274
"""In wavelengths."""


def array_link(antennas, rho, offsets, snr_db):
    """No RIS. Alice probes all her antennas, and the SNR is that of a beam on one of them."""
    return load_scenario(
        "near-limit",
        {
            "channel.noise_dbm": -90 - snr_db,
            "alice.antennas": [antennas, 1],
            "alice.correlation": rho,
            "bob.offsets_wavelengths": [[x, 0] for x in offsets],
            "eve.offsets_wavelengths": [[0, 0.2]],
            "probing.beams": antennas,
            "beamforming.method": "aligned",
        },
    )


def surface_link(side, patterns, beams, snr_db=20, eve_wavelengths=0.2):
    """No direct path from Alice, independent antennas at her, and elements half a wavelength apart."""
    return load_scenario(
        {
            "channel.snr_db": snr_db,
            "channel.direct_shadowing_db": 200,
            "alice.antennas": [beams, 1],
            "alice.correlation": 0,
            "ris.elements": [side, side],
            "ris.spacing_wavelengths": 0.5,
            "eve.offsets_wavelengths": [[0, eve_wavelengths]],
            "probing.beams": beams,
            "probing.patterns": patterns,
            "beamforming.method": "aligned",
            "quantizer.bits": "auto",
        }
    )


def one_element_link(antennas, snr_db):
    """Eve's hop from the element is independent of Bob's, and as strong."""
    return surface_link(1, 1, antennas, snr_db, _FIRST_ZERO_OF_J0)


def probed(scenario, probes):
    return emulate(load_scenario(scenario, {"probing.probes": probes, "nist.tests": "none"}))
