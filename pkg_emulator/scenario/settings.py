"""Every scenario key, once: its type, range, default and meaning. Checks and docs/scenarios.md follow from it."""

import math
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from nist_tests import TEST_NAMES
from pkg_emulator.errors import suggestion

MAX_ALICE_ANTENNAS = 1_024
MAX_EVE_ANTENNAS = 256
MAX_BOB_ANTENNAS = 16
MAX_USERS = 16
MAX_SIGNALS = 2_048
"""Estimates of one probe on one subcarrier, by everyone together."""
MAX_ELEMENTS = 8_192
MAX_PROBES = 100_000_000
MAX_QUANTIZER_BITS = 12
MAX_SUBCARRIERS = 4_096
MAX_JAKES_DOPPLER = 50
"""Doppler × interval."""

_Metres = Annotated[float, Field(ge=-1e6, le=1e6)]
_Wavelengths = Annotated[float, Field(ge=-1e4, le=1e4)]
_Side = Annotated[int, Field(ge=1)]
_Position = tuple[_Metres, _Metres, _Metres]
_Dbm = Annotated[float, Field(ge=-200, le=200)]
_Exponent = Annotated[float, Field(ge=0, le=10)]
_Offsets = tuple[tuple[_Wavelengths, _Wavelengths], ...]
_Law = Literal["j0-squared", "j0", "sinc"]
_Sensitivity = Annotated[float, Field(ge=-100, le=100)]
_KFactor = Annotated[float, Field(ge=-100, le=100)] | None


def _key(default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default, description=meaning, **limits)


def _grid(sides: tuple[int, int], limit: int) -> tuple[int, int]:
    if sides[0] * sides[1] > limit:
        raise ValueError(f"{sides[0]} × {sides[1]} is past the limit of {limit:,} in all")
    return sides


def _squarest(size: Any) -> Any:
    """A count stands for the squarest array of that size, which is at least as wide as it is high.

    >>> _squarest(36), _squarest(15), _squarest([2, 8])
    ((6, 6), (5, 3), [2, 8])
    """
    if not isinstance(size, int | float):
        return size
    if not 1 <= size <= MAX_ELEMENTS or size != int(size):
        raise ValueError(f"must be a whole number from 1 to {MAX_ELEMENTS:,}, or a list such as [5, 3]")
    count = int(size)
    height = max(rows for rows in range(1, math.isqrt(count) + 1) if count % rows == 0)
    return count // height, height


_Array = Annotated[tuple[_Side, _Side], BeforeValidator(_squarest)]
ARRAY_KEYS = ("alice.antennas", "ris.elements", "ris.group")
"""The keys that take an array's two sides, or a count."""


class Table(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True)


class PartTable(Table):
    """A table whose `selector` key names a part; its further keys are that part's options."""

    model_config = ConfigDict(extra="allow")
    selector: ClassVar[str] = "name"


class Channel(PartTable):
    selector: ClassVar[str] = "model"
    model: str = _key("kronecker", "`kronecker`, `file`, or a plug-in's name")
    file: str | None = _key(None, "For `file`: an `.npz` or `.mat` of draws, relative to the scenario file")
    training_probes: int = _key(
        2000, "Draws of a file or plug-in from which the statistics are learnt; they never become key", ge=16, le=10**7
    )
    carrier_ghz: float = _key(3.5, "Carrier frequency; it sets the wavelength", ge=1e-3, le=1e4)
    noise_dbm: _Dbm = _key(-80, "Noise power σ² at every antenna")
    snr_db: Annotated[float, Field(ge=-100, le=110)] | None = _key(
        None, "Sets the noise, in place of `noise_dbm`, so that Bob has this SNR under the `aligned` beams"
    )
    path_loss: Literal["standard", "sqrt"] = _key("standard", "Gain ζ₀·d^−α, or its square root (the paper's)")
    reference_gain_db: float = _key(-30, "ζ₀, the gain at 1 m", ge=-200, le=50)
    exponent_direct: _Exponent = _key(4.0, "α from Alice to Bob and Eve")
    exponent_alice_ris: _Exponent = _key(3.5, "α from Alice to the RIS")
    exponent_ris_user: _Exponent = _key(2.0, "α from the RIS to Bob and Eve")
    direct_shadowing_db: float = _key(0, "Extra loss on every direct link from Alice", ge=0, le=300)
    fading: str = _key(
        "block", "`block`, new for every probe; `jakes`, a walking Bob; `gauss-markov`, an AR(1) imitation; or `static`"
    )
    doppler_hz: float = _key(0, "The largest Doppler shift, for `jakes` and `gauss-markov`", ge=0, le=1e6)
    subcarriers: int = _key(1, "F; powers and noise are those of one subcarrier", ge=1, le=MAX_SUBCARRIERS)
    subcarrier_spacing_khz: float = _key(312.5, "Distance between the subcarriers that are probed", gt=0, le=1e7)
    delay_profile: Literal["exponential", "tdl-a", "tdl-b", "tdl-c"] = _key(
        "exponential", "Power against delay; the TDL profiles are those of 3GPP TR 38.901"
    )
    delay_spread_ns: float = _key(50, "The r.m.s. delay spread", ge=0, le=1e7)
    rician_direct_db: _KFactor = _key(None, "K-factor of the direct paths; without one they are Rayleigh")
    rician_alice_ris_db: _KFactor = _key(None, "K-factor from Alice to the RIS")
    rician_ris_user_db: _KFactor = _key(None, "K-factor from the RIS to Bob and Eve")
    sampler: Literal["auto", "full"] = _key("auto", "`full` always draws the literal matrices")

    @property
    def has_spectral_lines(self) -> bool:
        """Whether the fading is drawn for the whole run at once, from its Doppler spectrum, as Jakes fading is."""
        return self.fading not in ("block", "static", "gauss-markov")

    @property
    def has_line_of_sight(self) -> bool:
        return (self.rician_direct_db, self.rician_alice_ris_db, self.rician_ris_user_db) != (None, None, None)


class Alice(Table):
    position_m: _Position = _key((5, 0, 20), "x, y, z")
    antennas: _Array = _key((5, 3), "Horizontal × vertical; or their product M, for the squarest such array")
    correlation: float = _key(0.2, "ρ between neighbouring antennas", ge=0, le=1)
    power_dbm: _Dbm = _key(20, "P_A, the most that she may transmit")

    @field_validator("antennas")
    @classmethod
    def _within_limit(cls, sides: tuple[int, int]) -> tuple[int, int]:
        return _grid(sides, MAX_ALICE_ANTENNAS)


class Bob(Table):
    position_m: _Position = _key((3, 100, 0), "x, y, z")
    power_dbm: _Dbm = _key(20, "P_B, for the pilot of each antenna")
    antennas: int = _key(1, "L, in a row along x, half a wavelength apart", ge=1, le=MAX_BOB_ANTENNAS)
    offsets_wavelengths: _Offsets | None = _key(
        None, "x, y offsets of his antennas, instead of `antennas`", min_length=1, max_length=MAX_BOB_ANTENNAS
    )
    heading_deg: float = _key(90, "Under Jakes fading, where he walks to: from the x axis towards y", ge=-1e4, le=1e4)


class Users(Table):
    positions_m: tuple[_Position, ...] = _key(
        (), "x, y, z of further users beside Bob, with radios like his", max_length=MAX_USERS - 1
    )
    group_key: bool = _key(False, "Alice sends all users one key, under pads from their pairwise keys")
    objective: Literal["worst", "sum"] = _key("worst", "`bsum` raises the worst user's rate, or the sum of all")


class Ris(PartTable):
    selector: ClassVar[str] = "schedule"
    enabled: bool = _key(True, "`false` removes the surface")
    position_m: _Position = _key((0, 60, 2), "x, y, z")
    elements: _Array = _key((5, 12), "Horizontal × vertical; or their product N, for the squarest such array")
    spacing_wavelengths: float = _key(0.25, "Distance between neighbouring elements", gt=0, le=100)
    phase_bits: int = _key(0, "Resolution of each element's phase; 0 is continuous", ge=0, le=4)
    schedule: str = _key("fixed", "How the phases change: `fixed`, `random`, `common-phase`, `partial`, or a plug-in")
    hold_probes: int = _key(1, "A schedule's phases stay for this many probes", ge=1, le=MAX_PROBES)
    group: _Array = _key((1, 1), "The size of a block of elements that switch together, horizontal × vertical")

    @field_validator("elements")
    @classmethod
    def _within_limit(cls, sides: tuple[int, int]) -> tuple[int, int]:
        return _grid(sides, MAX_ELEMENTS)

    @property
    def switches(self) -> bool:
        return self.enabled and self.schedule != "fixed"

    @property
    def has_random_phases(self) -> bool:
        """Whether the schedule is known to ignore the designed pattern."""
        return self.enabled and self.schedule == "random"


class Eve(PartTable):
    selector: ClassVar[str] = "attacker"
    attacker: str = _key("passive", "What Eve does")
    position_m: _Position | None = _key(None, "x, y, z of her centre; without it, Bob's place")
    antennas: int = _key(5, "K", ge=1, le=MAX_EVE_ANTENNAS)
    radius_wavelengths: float = _key(1.0, "Her antennas are uniform in this disc around her centre", ge=0, le=1e4)
    offsets_wavelengths: _Offsets | None = _key(
        None,
        "Fixed x, y offsets from her centre, instead of `antennas` and `radius_wavelengths`",
        min_length=1,
        max_length=MAX_EVE_ANTENNAS,
    )
    correlation: _Law = _key("j0-squared", "Correlation of two receivers d apart: J₀(2πd/λ)², J₀(2πd/λ) or sinc(2d/λ)")
    cross_covariance: str | None = _key(
        None, "An `.npz` with arrays `ris` (K,N,N) and `direct` (K,M,M), relative to the scenario file"
    )
    assumed_scale: float = _key(
        1.0, "The key is sized for a passive Eve, all antennas combined, at her offsets times this", ge=0, le=1e6
    )
    strength_db: float = _key(0, "An active attack's received power over the legitimate signal's", ge=-100, le=100)
    sensitivity_db: _Sensitivity = _key(0, "Her noise lies this far below Bob's; negative for a worse receiver")
    follows: bool = _key(True, "Under Jakes fading, her antennas by Bob keep pace with him; otherwise they stand still")


class AssumedEve(Table):
    position_m: _Position | None = _key(None, "Whom the key is sized for; each key that is left out is the real Eve's")
    antennas: Annotated[int, Field(ge=1, le=MAX_EVE_ANTENNAS)] | None = _key(
        None, "K; the real antennas come first, and further ones are uniform in her disc"
    )
    offsets_wavelengths: _Offsets | None = _key(None, "As for `eve`", min_length=1, max_length=MAX_EVE_ANTENNAS)
    sensitivity_db: _Sensitivity | None = _key(None, "As for `eve`")
    correlation: _Law | None = _key(None, "As for `eve`")
    guard_wavelengths: Annotated[float, Field(ge=0, le=1e4)] | None = _key(
        None, "In place of a position: her antennas are anywhere outside this radius around each user's antennas"
    )


class Hardware(Table):
    measure: Literal["complex", "magnitude", "rssi"] = _key(
        "complex", "What a radio reports: each subcarrier's estimate, its size, or one rounded power for the probe"
    )
    rssi_step_db: float = _key(1, "The RSSI is rounded to this", ge=1e-3, le=100)
    gain_error_db: float = _key(0, "Standard deviation of a gain that is new for each probe and party", ge=0, le=10)
    phase_error_deg: float = _key(0, "The same for the phase", ge=0, le=1e4)
    gain_offset_db: float = _key(0, "A fixed gain on Bob's estimates", ge=-100, le=100)
    phase_offset_deg: float = _key(0, "A fixed phase on Bob's estimates", ge=-1e4, le=1e4)
    frequency_offset_hz: float = _key(0, "Bob's carrier less Alice's", ge=-1e7, le=1e7)

    @property
    def has_offsets(self) -> bool:
        return bool(self.gain_offset_db or self.phase_offset_deg or self.frequency_offset_hz)

    @property
    def has_errors(self) -> bool:
        return bool(self.gain_error_db or self.phase_error_deg)


class Beamforming(PartTable):
    selector: ClassVar[str] = "method"
    method: str = _key("bsum", "How Alice's beam w and the RIS's phases v are chosen")
    start: Literal["best", "random", "aligned"] = _key("best", "Where an optimizer starts; `best` is the better one")
    tolerance_bits: float = _key(1e-4, "An optimizer stops once it gains less", ge=1e-12, le=10)
    back_off: bool = _key(True, "`bsum` may use less than full power; the other methods never do")
    objective: Literal["worst-antenna", "combined"] = _key(
        "worst-antenna", "Maximise the rate against Eve's worst single antenna (the paper's), or all combined"
    )


class Probing(Table):
    probes: int = _key(
        100_000, "Draws of the channel; each gives 2·Q·B·L real samples on each subcarrier", ge=1, le=MAX_PROBES
    )
    key_bits: Annotated[int, Field(ge=8, le=10**10, multiple_of=8)] | None = _key(
        None, "Ask for a key of this length, a multiple of 8, in place of `probes`"
    )
    beams: int = _key(1, "B beams of Alice's, each with a pilot at up to her full power", ge=1, le=256)
    patterns: int = _key(1, "Q settings of the RIS within one draw of the channel", ge=1, le=256)
    interval_ms: float = _key(1.0, "Time from one probe to the next, unless its pilots take longer", ge=1e-6, le=1e7)
    turnaround_us: float = _key(50, "Time from a probe's uplink to its downlink", ge=0, le=1e10)
    pilot_us: float = _key(10, "Time between any other two successive pilots of a probe", ge=0, le=1e10)
    burst: int = _key(4096, "Probes carried by one simulation event; results do not depend on it", ge=1)
    random_pilots: bool = _key(False, "Defence: pilot phases that are not announced")
    check_statistics: bool = _key(True, "Defence: compare the measured link with the expected one")


class PublicLink(Table):
    latency_ms: float = _key(1.0, "One-way delay of the public link", ge=0, le=1e7)
    loss: float = _key(0.0, "Share of its frames that is lost", ge=0, le=1)


class Preprocessing(PartTable):
    name: str = _key("auto", "What each party does to its record before it is quantized")


class Quantization(PartTable):
    name: str = _key("cdf", "The quantizer")
    bits: Annotated[int, Field(ge=1, le=MAX_QUANTIZER_BITS)] | Literal["auto"] = _key(
        1, "Bits per real sample; `auto` takes the number that promises the longest key"
    )


class Reconciliation(PartTable):
    name: str = _key("ldpc", "The reconciler")
    decoding: Literal["soft", "hard"] = _key("soft", "Decode from the unquantized sample, or from its bits alone")


class Amplification(PartTable):
    name: str = _key("toeplitz", "The amplifier")
    epsilon: float = _key(1e-10, "Distance of the key from uniform and independent of Eve", ge=1e-100, lt=1)


class Nist(Table):
    tests: str | tuple[str, ...] = _key("all", "`all`, `paper` (its nine), `none`, or a list of names")
    sequence_bits: Annotated[int, Field(ge=100, le=10**8)] | Literal["auto"] = _key(
        "auto", "Length of each tested sequence; with `auto`, each test takes the longest that gives about 100"
    )

    @field_validator("tests")
    @classmethod
    def _known(cls, tests: str | tuple[str, ...]) -> str | tuple[str, ...]:
        groups = ("all", "paper", "none")
        if isinstance(tests, str) and tests.lower() in groups:
            return tests.lower()
        names = tuple(dict.fromkeys(name.lower() for name in ([tests] if isinstance(tests, str) else tests)))
        for name in names:
            if name not in TEST_NAMES:
                hint = suggestion(name, TEST_NAMES + groups) or f"; the tests are {', '.join(TEST_NAMES)}"
                raise ValueError(f'there is no test "{name}"{hint}')
        return names


class Trace(Table):
    decimate: int = _key(1, "Replay only: keep every n-th sample", ge=1, le=10**6)
    detrend: int = _key(0, "Replay only: subtract the mean of this many earlier samples; 0 is off", ge=0, le=10**6)


class Settings(Table):
    name: str = _key("", "Shown in reports", max_length=200)
    description: str = _key("", "Shown in reports", max_length=5000)
    seed: int = _key(1, "Every random draw follows from it", ge=0, lt=2**128)
    channel: Channel = Field(default_factory=Channel)
    alice: Alice = Field(default_factory=Alice)
    bob: Bob = Field(default_factory=Bob)
    users: Users = Field(default_factory=Users)
    ris: Ris = Field(default_factory=Ris)
    eve: Eve = Field(default_factory=Eve)
    assumed_eve: AssumedEve = Field(default_factory=AssumedEve)
    hardware: Hardware = Field(default_factory=Hardware)
    beamforming: Beamforming = Field(default_factory=Beamforming)
    probing: Probing = Field(default_factory=Probing)
    link: PublicLink = Field(default_factory=PublicLink)
    preprocessing: Preprocessing = Field(default_factory=Preprocessing)
    quantizer: Quantization = Field(default_factory=Quantization)
    reconciliation: Reconciliation = Field(default_factory=Reconciliation)
    amplification: Amplification = Field(default_factory=Amplification)
    nist: Nist = Field(default_factory=Nist)
    trace: Trace = Field(default_factory=Trace)


class Key(NamedTuple):
    annotation: Any
    default: Any
    meaning: str


def _keys(table: type[Table], prefix: str) -> dict[str, Key]:
    return {
        prefix + name: Key(Annotated[(about.annotation, *about.metadata, None)], about.default, about.description)
        for name, about in table.model_fields.items()
        if about.description
    }


TABLES: dict[str, Any] = {
    name: about.annotation for name, about in Settings.model_fields.items() if not about.description
}
KEYS = _keys(Settings, "") | {
    key: about for name, table in TABLES.items() for key, about in _keys(table, f"{name}.").items()
}
"""Every key that is not a part's option, by its dotted name."""
FILE_KEYS = ("eve.cross_covariance", "channel.file")
"""The keys that name a data file."""
SELECTORS = {name: f"{name}.{table.selector}" for name, table in TABLES.items() if issubclass(table, PartTable)}
"""For each table that names a part, the key that does."""
