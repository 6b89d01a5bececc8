"""Writers of the CSI tools' logs, after the tools' own sources. Each returns a file's bytes.

`csi` is (packets, subcarriers) of whole complex numbers, from the lowest frequency up.
"""

import struct

import numpy as np

SENDER = bytes.fromhex("020000000001")


def _packed(numbers, width):
    """Each number in `width` bits, the lowest bit first."""
    return (np.asarray(numbers, np.int64)[..., None] >> np.arange(width) & 1).reshape(*np.shape(numbers)[:-1], -1)


def _as_bytes(bits):
    return np.packbits(bits.ravel().astype(np.uint8), bitorder="little").tobytes()


def intel(chains, antennas, start_us=0):
    """`chains` is (packets, 30, receive chains), and `antennas` gives each chain's port in each packet."""
    records = []
    for number, (packet, ports) in enumerate(zip(chains, antennas, strict=True)):
        parts = np.stack([packet.real, packet.imag], axis=-1).reshape(30, -1)
        csi = _as_bytes(np.pad(_packed(parts, 8), ((0, 0), (3, 0))))  # three unused bits before each subcarrier
        selection = sum(int(port) << 2 * chain for chain, port in enumerate(ports))
        levels = 30 + number % 7, 35 + number % 5, 40 - number % 3
        clock = (start_us + 5000 * number) % 2**32
        head = struct.pack("<IHxxBB3BbBBHH", clock, number, len(ports), 1, *levels, -92, 28, selection, len(csi), 257)
        records.append(struct.pack(">HB", 1 + len(head) + len(csi), 0xBB) + head + csi)
    return b"".join(records)


def atheros(csi, order="<", payload_bytes=1040, ticks=None):
    records = []
    for number, packet in enumerate(csi):
        values = _as_bytes(_packed(np.column_stack([packet.imag, packet.real]), 10))
        clock = 5000 * number if ticks is None else int(ticks[number]) % 2**64
        status = bytes([0, 0, 0x80, 0, len(packet), 1, 1, 45, 45, 128, 128])
        head = struct.pack(order + "QHH", clock, len(values), 2412) + status + struct.pack(order + "H", payload_bytes)
        body = head + values + bytes(payload_bytes)
        records.append(struct.pack(order + "H", len(body)) + body)
    return b"".join(records)


def nexmon_frame(words, sender=SENDER, chip=0x0065, tail=b""):
    """An Ethernet frame. `words` is the CSI as the firmware sends it, four bytes a bin."""
    own_header = struct.pack("<HbB6sHHHH", 0x1111, -55, 0x88, sender, 0, 0, 0x1001, chip)
    return b"\xff" * 6 + b"NEXMON" + b"\x08\x00" + bytes(20 + 8) + own_header + words + tail


def int16_words(bins):
    return np.fft.ifftshift(bins).astype(complex).view(float).astype("<i2").tobytes()


def pcap(frames):
    """From pairs of a time in microseconds and a frame."""
    head = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 2**16, 1)
    return head + b"".join(struct.pack("<4I", *divmod(at, 10**6), len(each), len(each)) + each for at, each in frames)


def pcapng(frames):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    head = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)) + block(1, struct.pack("<HHI", 1, 0, 2**16))
    packets = (struct.pack("<5I", 0, *divmod(at, 2**32), len(each), len(each)) + each for at, each in frames)
    return head + b"".join(block(6, packet) for packet in packets)


def esp32(lists, separator=",", **fields):
    """`lists` has each packet's numbers. A field is one value, or one for each packet."""
    columns = {"type": "CSI_DATA", "mac": "02:00:00:00:00:01", "rssi": -48} | fields
    columns["data"] = ['"[' + ",".join(str(int(value)) for value in numbers) + ']"' for numbers in lists]
    cells = zip(*(np.broadcast_to(values, len(lists)) for values in columns.values()), strict=True)
    return "\n".join(separator.join(map(str, line)) for line in [columns, *cells]).encode()


def imaginary_first(csi):
    return np.stack([csi.imag, csi.real], axis=-1).reshape(len(csi), -1)


def in_bins(csi, bins=64):
    """With an empty bin in the middle, and empty guard bins at both ends."""
    with_centre = np.insert(csi, csi.shape[1] // 2, 0, axis=1)
    below = bins // 2 - csi.shape[1] // 2
    return np.pad(with_centre, ((0, 0), (below, bins - below - with_centre.shape[1])))
