"""The kinds of fading. A file here is a value of `channel.fading`, with "-" for "_"; nothing else has to name it.

Each file defines `fading(doppler)`, which returns a `Fading`. `doppler` is the largest Doppler shift in cycles a
probe. The quickest way to a new kind is to subclass `stationary.Stationary` and give its Doppler spectrum.
"""
