"""How the channel changes in time: one interface, and a file in `kinds/` for each kind of fading."""
