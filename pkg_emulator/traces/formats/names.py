"""What a column's name says about it."""

import re
import unicodedata

PARTIES = frozenset({"alice", "bob", "eve"})
SIGNAL = frozenset({"rssi", "rss", "rsrp", "rcpi", "signal", "antsignal", "csi"})
TIME = frozenset({"time", "timestamp", "datetime", "date", "epoch", "millis", "micros", "utc", "tsf"})
PACKET = frozenset({"id", "seq", "seqno", "seqnum", "sequence", "counter", "fcnt"})
"""Numbers that travel with a packet, and so are the same at both ends."""
ROW = frozenset({"idx", "index", "row", "unnamed"})
"""Numbers that may only count the rows of one file."""
MAYBE_TIME = frozenset({"t", "ts", "s", "sec", "seconds", "ms", "us", "ns", "clock", "tick", "ticks"})
MAYBE_PACKET = frozenset({"packet", "pkt", "probe", "sn"})
COUNTING = PACKET | MAYBE_PACKET | ROW | {"n", "i", "k", "nr", "no", "num", "number", "count", "cnt", "frame", "sample"}
CAPTURE_NUMBERS = (["no"], ["frame", "number"])
"""Wireshark's count of all that one radio heard, which means nothing at another."""
SENDER = frozenset({"mac", "sender", "src", "sa", "ta", "bssid", "deveui", "devaddr"})
GAIN = frozenset({"agc", "gain"})
METADATA = GAIN | {
    "channel",
    "ch",
    "freq",
    "frequency",
    "rate",
    "mcs",
    "len",
    "length",
    "size",
    "antenna",
    "ant",
    "node",
}
"""What is logged beside a signal."""
KNOWN = PARTIES | SIGNAL | TIME | PACKET | ROW


def words(name: str) -> list[str]:
    """A name's words and numbers, in lower case.

    >>> words("wlan_radio.signal_dbm"), words("AliceRSSI2 (dBm)")
    (['wlan', 'radio', 'signal', 'dbm'], ['alice', 'rssi', '2', 'dbm'])
    """
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=RSSI)(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def says(name: str, vocabulary: frozenset[str]) -> bool:
    """Whether any word of `name` is in `vocabulary`."""
    return not vocabulary.isdisjoint(words(name))


def belongs_to(name: str, party: str) -> bool:
    """Whether a column is named for "alice", "bob" or "eve".

    >>> belongs_to("RSSI_Bob", "bob"), belongs_to("rssi_b", "bob"), belongs_to("A[0]", "alice")
    (True, True, False)
    """
    own = [word for word in words(name) if word not in SIGNAL | {"db", "dbm"}]
    if party != "eve" and "eve" in own:  # what Eve heard from that party
        return False
    return party in own or own == [party[0]]
