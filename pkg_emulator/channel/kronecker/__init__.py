"""The built-in model: spatially correlated fading under the Kronecker model.

Five words recur. A *terminal* is one end of a signal: an antenna of a user's or of Eve's, or a beam of Alice's. It is
*mobile* if it is by the users, and *static* if it is by Alice or the RIS. The parties transform a probe along public
*axes* into *columns*; with one pilot and one subcarrier there is one column, which is the estimate itself. The
*marginal* law is that of one sample alone, without the genie's help. It gives the ledger's line "known to Eve".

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
