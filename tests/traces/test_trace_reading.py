"""Files as people save them give the samples that they hold, or a message that names the cause."""

import io
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from pkg_emulator.array_files import limits
from pkg_emulator.errors import InputError
from pkg_emulator.files.text import decode
from pkg_emulator.traces.formats import delimited
from pkg_emulator.traces.load import load_trace

RNG = np.random.default_rng(1)
ALICE = RNG.integers(-160, -100, 40) / 2
BOB = ALICE + RNG.integers(-3, 4, 40) / 2
COMPLEX = RNG.normal(size=(40, 5)) + 1j * RNG.normal(size=(40, 5))


def rows(template):
    return "".join(template.format(i=i, a=a, b=b) + "\n" for i, (a, b) in enumerate(zip(ALICE, BOB, strict=True)))


def series(values, separator):
    return separator.join(map(str, values))


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "trace"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def packed(write, *arrays, **named):
    stream = io.BytesIO()
    write(stream, *arrays, **named)
    return stream.getvalue()


def assert_pair(trace):
    assert trace.alice.dtype == np.float64
    assert (trace.alice.tolist(), trace.bob.tolist()) == (ALICE.tolist(), BOB.tolist())


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16-LE", "UTF-16-BE", "UTF-32-LE", "UTF-32-BE"])
def test_unicode_is_decoded(encoding, mark):
    assert decode(f"{mark}µs,1\r\n2\r3\n".encode(encoding)) == ("µs,1\n2\n3\n", encoding)


@pytest.mark.parametrize("raw", [RNG.bytes(500), b"\xff\xfe1\x002", b"1\n\x002\n3\n4\n"])
def test_binary_data_is_not_text(raw):
    with pytest.raises(ValueError, match="binary"):
        decode(raw)


def workbook():
    """The least that makes an .xlsx file."""
    cells = "".join(f"<row><c><v>{a}</v></c><c><v>{b}</v></c></row>" for a, b in zip(ALICE, BOB, strict=True))
    kinds, stream = "http://schemas.openxmlformats.org/officeDocument/2006/relationships", io.BytesIO()

    def link(kind, target):
        return f'<Relationships><Relationship Id="a" Type="{kinds}/{kind}" Target="{target}"/></Relationships>'

    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("_rels/.rels", link("officeDocument", "xl/workbook.xml"))
        archive.writestr("xl/workbook.xml", '<workbook><sheets><sheet name="s" r:id="a"/></sheets></workbook>')
        archive.writestr("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/s.xml"))
        archive.writestr("xl/worksheets/s.xml", f"<worksheet><sheetData>{cells}</sheetData></worksheet>")
    return stream.getvalue()


def mat73():
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        file["A"] = np.array([ALICE, BOB])
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


def mat_without_end_marker():
    plain, packer = packed(savemat, {"A": np.c_[ALICE, BOB]}), zlib.compressobj()
    body = packer.compress(plain[128:]) + packer.flush(zlib.Z_SYNC_FLUSH)
    return plain[:128] + struct.pack("<II", 15, len(body)) + body


PAIRS = {
    "xlsx": workbook(),
    "mat 7.3": mat73(),
    "mat without its end marker": mat_without_end_marker(),
    "a line break in the first cell": "note,a,b\n" + rows('"one\ntwo",{a},{b}'),
    "a line break before a comment's mark": "a,b,note\n" + rows('{a},{b},"one\n# two"'),
    "bare": rows("{a},{b}"),
    "index without a name": rows("{i} {a} {b}"),
    "named in another order": "RSSI_Bob|n|Alice RSSI\n" + rows("{b}|{i}|{a}"),
    "title, header and units": "Run 3, roof\n\nt,alice,bob\ns,dBm,dBm\n" + rows("{i}.25,{a},{b}"),
    "title without a header": "Experiment 3\n" + rows("{a}   {b}"),
    "settings above": "rate,10\nchannel,26\nalice,bob\n" + rows("{a},{b}"),
    "savetxt": "# bob alice\n" + rows("{b:.18e} {a:.18e}"),
    "pandas": ",0,1\n" + rows("{i},{a},{b}"),
    "pandas without an index": "0,1\n" + rows("{a},{b}"),
    "decimal commas": rows("{a};{b};").replace(".", ","),
    "decimal commas and spaces": rows("{a} {b}").replace(".", ","),
    "quoted decimal commas": rows('"{a}","{b}"').replace(".", ","),
    "units and real minus signs": rows("{a} dBm\t{b} dBm").replace("-", "−"),
    "date and time": rows("2024-03-05 10:00:{i:02} {a} {b}"),
    "empty rows and comments": rows("{a},{b}\n\n,\n# fine"),
    "notes": "a,b,note\n" + rows('{a},{b},"one, and\ntwo"'),
    "colours": rows("\x1b[32m{a},{b}\x1b[0m"),
    "total": "id,x,y\n" + rows("{i},{a},{b}") + "Total,-2600,-2610\n",
    "cut short": rows("{a},{b}") + "-6",
    "a line for each party": f"bob,{series(BOB, ',')}\nalice,{series(ALICE, ',')}\n",
    "Windows-1252": ("Zeit µs;a;b\r\n" + rows("{i}000;{a};{b}\r")).encode("cp1252"),
    "npy": packed(np.save, np.c_[ALICE, BOB]),
    "npy, transposed": packed(np.save, np.array([ALICE, BOB], ">f4")),
    "npy, records": packed(np.save, np.rec.fromarrays([BOB, ALICE], names="bob,alice")),
    "npz": packed(np.savez_compressed, bob=BOB, alice=ALICE, rate=10, label="roof", place=[1, 2, 3]),
    "mat": packed(savemat, {"note": "roof", "A": np.c_[ALICE, BOB]}),
    "mat, struct": packed(savemat, {"log": {"bob": BOB, "alice": ALICE}}, do_compression=True),
}


@pytest.mark.parametrize("name", PAIRS)
def test_one_file_holds_both_parties(save, name):
    assert_pair(load_trace(save(PAIRS[name])))


SINGLES = {
    "bare": rows("{a}"),
    "title": "Signal strength over time\nRun 3\n" + rows("{a}"),
    "decimal comma": "rssi\n" + rows("{a}").replace(".", ","),
    "among other readings": "time,snr,rssi,node id\n" + rows("10:00:{i:02},{b},{a},7"),
    "one line": series(ALICE, ", "),
    "wrapped": "".join(series(ALICE[k : k + 16], ";") + ";&\r\n" for k in range(0, 40, 16)),
}


@pytest.mark.parametrize("name", SINGLES)
def test_a_file_holds_one_party(save, name):
    assert_pair(load_trace(save(SINGLES[name]), BOB))


def test_columns_are_chosen_by_name_or_number(save):
    path = save("x,y,Far End\n" + rows("{b},{a},{b}"))
    assert_pair(load_trace(path, alice_column="1", bob_column="far_end"))
    assert load_trace(path, alice_column=1, bob_column=0, eve_column=2).eve.shape == (40, 1)
    assert_pair(load_trace(ALICE.reshape(10, 4), BOB, alice_column="all"))


def test_a_signal_that_rises_at_first_is_no_time():
    wave = np.sin(np.arange(5000) / 400)
    assert len(load_trace(np.c_[wave, wave + 0.1]).alice) == 5000


@pytest.mark.parametrize("write", [np.savez, lambda stream, **arrays: savemat(stream, arrays)])
def test_probes_hold_all_three(save, write):
    trace = load_trace(save(packed(write, alice=COMPLEX[:, 0], bob=COMPLEX[:, 1], eve=COMPLEX[:, 2:])))
    assert np.array_equal(np.c_[trace.alice, trace.bob, trace.eve], COMPLEX)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("", "{0} {1}"),
        ("", "{0.real}{0.imag:+}i,{1.real} + {1.imag}i"),
        ("alice_re,alice_im,bob_re,bob_im", "{0.real},{0.imag},{1.real},{1.imag}"),
    ],
)
def test_complex_text(save, header, template):
    trace = load_trace(save("\n".join([header, *(template.format(*row) for row in COMPLEX)])))
    assert np.array_equal(np.c_[trace.alice, trace.bob], COMPLEX[:, :2])


def test_the_notes_say_what_was_read(save):
    notes = " ".join(load_trace(save(("id;x;y\n" + rows("{i};{a};{b}")).encode("utf-16"))).notes)
    assert "UTF-16-LE text separated by semicolons, 40 rows" in notes
    assert "Bob is column 2 (y)" in notes


def npy_claiming(count):
    header = {"descr": "<f8", "fortran_order": False, "shape": (count,)}
    return packed(np.lib.format.write_array_header_1_0, header)


def zip_claiming(size):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("alice.npy", b"")
        archive.infolist()[0].file_size = size
    return stream.getvalue()


def mat_claiming(size):
    body = zlib.compress(struct.pack("<II", 14, size))
    return PAIRS["mat"][:128] + struct.pack("<II", 15, len(body)) + body


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12345\n", {}, "Git LFS pointer"),
        ("alice,bob\n", {}, "no rows of numbers"),
        (rows("{a},{b},{a}"), {}, "any of columns 0, 1, 2.*--alice-column"),
        ("rssi,snr\n" + rows("{a},{b}"), {}, "any of columns"),
        ("idx,rssi\n" + rows("{i},{a}"), {}, "only one signal"),
        (rows("{i}00.5,{a}"), {}, "only one signal"),
        (rows("{i},{a},{b}"), {"alice_column": 0}, "sequence column, not a signal"),
        (rows("{a},{b}"), {"alice_column": 1, "bob_column": 1}, "both given"),
        ("near,far\n" + rows("{a},{b}"), {"alice_column": "naer"}, "did you mean near"),
        ("alice,bob\noops,-60\n" + rows("{a},{b}"), {}, "line 2: 'oops'.*--missing"),
        (rows("{a},{b}") + "-60,1,2\n" + rows("{a},{b}"), {}, "line 41 has 3"),
        (rows("{a} {b}") + "-60\n" + rows("{a} {b}"), {}, "line 41 has 1"),
        ("a,b,c\n" + rows("{a},{b},x") + '1,2,"x\n' + rows("{a},{b},x"), {}, "line 42: a quotation"),
        ("alice,bob\n" + rows("{a},{b}").replace(".", ","), {}, "names 2 columns"),
        (rows("{a}").replace(".", ","), {}, "decimal comma, or two numbers"),
        ("a;b\n990;1\n1,200;3\n980;2\n", {}, "line 3.*decimals or thousands"),
        (rows("{a},{b}") + "1e300,-60\n", {}, "line 41.*limit"),
        (packed(np.save, np.array([{}, {}])), {}, "pickled"),
        (pickle.dumps(ALICE), {}, "pickle"),
        (packed(np.savez, alice=ALICE, bob=BOB[1:]), {}, "one length"),
        (packed(np.save, np.ones((2,) * 5)), {}, "no vector or matrix"),
        (PAIRS["mat"][:124] + b"\0\2IM", {}, "damaged"),
        (PAIRS["mat"][:-9], {}, "damaged"),
        (npy_claiming(10**12), {}, "damaged"),
        (zip_claiming(2**31), {}, "limit"),
        (mat_claiming(2**31), {}, "limit"),
        (("1," * limits.MAX_COLUMNS + "1\n") * 1100, {}, "limit of 4,096 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_refusals_name_the_file_and_the_cause(save, content, options, message):
    path = save(content)
    with pytest.raises(InputError, match=message) as refusal:
        load_trace(path, **options)
    assert str(path) in str(refusal.value)


def test_paths_that_cannot_be_read(tmp_path):
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(limits.MAX_BYTES + 1)
    for name, message in ("huge", "limit"), ("absent", "cannot be read"), ("", "cannot be read"):
        with pytest.raises(InputError, match=message):
            load_trace(tmp_path / name)


@pytest.mark.parametrize("separator", ",\n ")
def test_too_many_values_in_text(save, monkeypatch, separator):
    monkeypatch.setattr(delimited, "MAX_TEXT_VALUES", 30)
    with pytest.raises(InputError, match="limit of 30 values"):
        load_trace(save(series(ALICE, separator)), BOB)
