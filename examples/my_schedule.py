"""pkg-emulate static-room --plugin examples/my_schedule.py --set ris.schedule=on-off --set ris.share=0.5"""

from pkg_emulator import Schedule


class OnOff(Schedule):
    """Each element reflects with the designed phase, or absorbs."""

    name = "on-off"
    share: float = 0.5  # an option: ris.share, the chance that an element reflects

    def draw(self, probes, designed, rng):
        reflects = rng.random((len(probes), len(designed))) < self.share  # only what comes from rng is secret
        return designed * reflects
