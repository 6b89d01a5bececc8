"""The kinds of fading. Each file here is a value of `channel.fading`, with "-" for "_".

A file defines `fading(doppler)`, where `doppler` is the largest Doppler shift in cycles a probe. The quickest way to a
new kind is to give its Doppler spectrum. With this as `flat.py`, `--set channel.fading=flat` works:

    from pkg_emulator.channel.fading.stationary import Stationary


    class Flat(Stationary):
        def density(self, frequencies):
            return (abs(frequencies) < self.doppler) / (2 * self.doppler)


    def fading(doppler):
        return Flat(doppler)
"""
