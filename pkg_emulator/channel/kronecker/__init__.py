"""The built-in model: spatially correlated fading under the Kronecker model.

| Step | Files |
|---|---|
| From places to path gains and correlations | `paths`, `guard_zone` |
| Who hears what in a probe, and how it all correlates | `signals`, `moments`, `cross_covariances`, `pair` |
| The rates | `spectra`, `rates` |
| What makes the channel Gaussian for the proof | `side_information`, `proof`, `surface`, `cascade`, `room` |
| The parties' model of their samples | `columns`, `streams`, `secret_spectrum`, `doppler_bins` |
| What they allow for Eve without a model | `limits` |
| A RIS schedule in a channel that lasts | `switched_link`, `known_room` |
| The audit's Eve behind a walker | `wiener` |
| Draws | `literal`, `shortcuts`, `receivers` |
"""
