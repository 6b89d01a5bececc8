"""The draws of a plug-in or a file, checked, as one stream of matrices in time order."""

import contextlib
import copy
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pkg_emulator.array_files.pieces import Stored, stored_arrays
from pkg_emulator.channel.layout import layout_of
from pkg_emulator.channel.part import Channel, Request
from pkg_emulator.errors import InputError
from pkg_emulator.randomness import generator
from pkg_emulator.scenario.settings import Settings
from protocols.arrays import Complex
from protocols.parts import blame, fault, returned_array

_AXES = {"alice_ris": "M, N", "ris_receivers": "K + 1, N", "direct": "K + 1, M", "bob_eve": "K"}
_VALUES_AT_ONCE = 2**19
_LARGEST_GAIN = 1e6
_FEWEST_DRAWS = 100

Draws = Iterator[tuple[Complex, ...]]
"""Chunks of the four arrays of `channel.matrices.Matrices`."""


class Sizes(NamedTuple):
    antennas: int
    elements: int
    eves: int
    subcarriers: int

    @classmethod
    def of(cls, settings: Settings) -> "Sizes":
        elements = math.prod(settings.ris.elements) * settings.ris.enabled
        return cls(math.prod(settings.alice.antennas), elements, settings.eve.antennas, settings.channel.subcarriers)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of one draw on one subcarrier."""
        m, n, k, _ = self
        return dict(zip(_AXES, [(m, n), (k + 1, n), (k + 1, m), (k,)], strict=True))

    @property
    def values(self) -> int:
        """In one draw."""
        return self.subcarriers * sum(math.prod(shape) for shape in self.shapes.values())

    @property
    def chunk(self) -> int:
        return int(np.clip(_VALUES_AT_ONCE // self.values, 1, 1024))


def _arranged(arrays: Mapping[str, NDArray[Any]], sizes: Sizes, count: int) -> tuple[Complex, ...]:
    """With the subcarriers as the second axis. An array that is left out is 0."""
    arranged = []
    for name, shape in sizes.shapes.items():
        array = np.asarray(arrays[name] if name in arrays and all(shape) else np.zeros((1, *shape)), complex)
        by_subcarrier = array.reshape(len(array), *shape, sizes.subcarriers if array.ndim > len(shape) + 1 else 1)
        arranged.append(np.broadcast_to(np.moveaxis(by_subcarrier, -1, 1), (count, sizes.subcarriers, *shape)))
    return tuple(arranged)


def plug_in_draws(make: Callable[[], Channel], settings: Settings, eve_scale: float) -> Draws:
    """Without end. A fresh part and generator give the same draws every time."""
    part, sizes, rng = make(), Sizes.of(settings), generator(settings.seed, "the channel")
    offsets = (
        (np.arange(sizes.subcarriers) - (sizes.subcarriers - 1) / 2) * settings.channel.subcarrier_spacing_khz * 1e3
    )
    layout = vars(layout_of(settings, eve_scale))
    for start in itertools.count(0, sizes.chunk):
        times_s = np.arange(start, start + sizes.chunk) * settings.probing.interval_ms / 1e3
        with blame(part, "draw"):
            returned = part.draw(Request(**copy.deepcopy(layout), subcarriers_hz=offsets.copy(), times_s=times_s), rng)
        if isinstance(returned, Sequence) and len(returned) in (3, 4):
            returned = dict(zip(_AXES, returned, strict=False))
        if not isinstance(returned, Mapping) or {*returned, "bob_eve"} != set(_AXES):
            raise fault(part, "must return alice_ris, ris_receivers and direct from draw(), and perhaps bob_eve")
        arrays = {name: _returned(part, name, value, sizes) for name, value in returned.items()}
        yield _arranged(arrays, sizes, sizes.chunk)


def _returned(part: Channel, name: str, value: Any, sizes: Sizes) -> NDArray[Any]:
    with blame(part, "draw"):
        array = np.array(value)  # a copy, since the part may fill one buffer again and again
    shape, method = sizes.shapes[name], f"draw() as `{name}`"
    if array.shape[1:] not in (shape, (*shape, sizes.subcarriers)) or len(array) not in (1, sizes.chunk):
        expected = f"(n, {_AXES[name]}) = {(sizes.chunk, *shape)}, perhaps with a last axis of {sizes.subcarriers}"
        raise fault(part, f"returned `{name}` of shape {array.shape} from draw(); expected {expected}")
    if array.dtype.kind not in "iufc" or not (np.abs(array) < _LARGEST_GAIN).all():
        raise fault(part, f"returned NaN, or other values than finite gains, from {method}")
    return returned_array(part, "draw", array)


class ChannelFile:
    """Only the arrays' shapes are read when it is opened.

    Attributes:
        count: The number of draws.
        sizes: M, N, K and F.
        notes: What a reader of the report should know of how the file was read.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self.notes: list[str] = []
        self._arrays = self._recognised(stored_arrays(path))
        self._draw_axis = self._find_draw_axis()
        self.count, self.sizes = self._count_and_sizes(self._draw_axis)
        if self._draw_axis:
            self.notes.append(f"The last axis of each array in the channel file is read as its {self.count:,} draws.")

    def _recognised(self, found: dict[str, Stored]) -> dict[str, Stored]:
        """The channel's arrays under our names for them. `Bob_Eve`, `bobEve` and `room.bob_eve` all are `bob_eve`."""
        ours = {_letters(name): name for name in _AXES}
        arrays = {name: found[name] for name in _AXES if name in found}
        exact, unused = set(arrays), []
        for written in (written for written in found if written not in exact):
            name = ours.get(_letters(written.rpartition(".")[2]))
            if name is None or name in exact:
                unused.append(written)
            elif name in arrays:
                raise self._error(f"several arrays could be `{name}`, among them `{written[:40]}`; keep one")
            else:
                arrays[name] = found[written]
        has_ris = "alice_ris" in arrays or "ris_receivers" in arrays
        for name in ("direct", "alice_ris", "ris_receivers") if has_ris else ("direct",):
            if name not in arrays:
                expected = f"`{name}`, of shape (n, {_AXES[name]})"
                raise self._error(f"there is no array of numbers {expected}; it has {_listed(list(found))}")
        if unused:
            self.notes.append(f"These arrays in the channel file are not used: {_listed(unused)}.")
            if absent := [name for name in _AXES if name not in arrays]:
                self.notes[-1] += f" It has no {' and no '.join(absent)}, so those links are taken to be 0."
        return arrays

    def _find_draw_axis(self) -> int:
        """0, or -1 where the shapes fit only with the draws last, or would otherwise leave too few to train on."""
        counts = {}
        for axis in (0, -1):
            with contextlib.suppress(InputError):
                counts[axis] = self._count_and_sizes(axis)[0]
        return -1 if counts.get(0, 0) < _FEWEST_DRAWS <= counts.get(-1, 0) else 0

    def _count_and_sizes(self, axis: int) -> tuple[int, Sizes]:
        """If the draws lie along this axis. Raises InputError where the shapes do not go together."""
        shapes = {name: self._shape(name, axis) for name in self._arrays}
        count, receivers, antennas = shapes["direct"][:3]
        if receivers < 2 or not antennas:
            raise self._wrong_shape("direct", "with Bob and at least one antenna of Eve's")
        elements = shapes["alice_ris"][2] if "alice_ris" in shapes else 0
        widths = [shape[-1] for name, shape in shapes.items() if len(shape) > _rank(name)]
        sizes = Sizes(antennas, elements, receivers - 1, max([1, *widths]))
        for name, shape in shapes.items():
            expected = (count, *sizes.shapes[name])
            if shape not in (expected, (*expected, 1), (*expected, sizes.subcarriers)):
                raise self._wrong_shape(name, f"= {expected} to go with the other arrays")
        return count, sizes

    def _shape(self, name: str, axis: int) -> tuple[int, ...]:
        """With the axis of the draws moved to the front."""
        stored = self._arrays[name]
        shape = stored.shape
        if axis:
            shape = shape[-1:] + shape[:-1]
        elif stored.from_matlab:
            shape += (1,) * (_rank(name) - len(shape))
        if len(shape) - _rank(name) not in (0, 1):
            raise self._wrong_shape(name, "with the draw first")
        return shape

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._path}: {problem}")

    def _wrong_shape(self, name: str, expected: str) -> InputError:
        shape = self._arrays[name].shape
        return self._error(
            f"`{name}` has shape {shape}; expected (n, {_AXES[name]}) {expected}, perhaps with subcarriers last"
        )

    def draws(self, settings: Settings, probes: int) -> Draws:
        """`probes` is how many are wanted after the training draws."""
        training, sizes = settings.channel.training_probes, Sizes.of(settings)
        if (lacking := training + probes - self.count) > 0:
            raise self._error(
                f"it holds {self.count:,} draws and lacks {lacking:,}, since no draw is used twice: "
                f"channel.training_probes is {training:,} and probing.probes is {probes:,}"
            )
        return self._read(sizes)

    def _read(self, sizes: Sizes) -> Draws:
        streams = [stored.pieces(self._draw_axis, sizes.chunk) for stored in self._arrays.values()]
        for index, pieces in enumerate(zip(*streams, strict=True)):
            arrays = {}
            for name, piece in zip(self._arrays, pieces, strict=True):
                if not (sound := (np.abs(piece) < _LARGEST_GAIN).reshape(len(piece), -1).all(axis=1)).all():
                    draw = index * sizes.chunk + int(sound.argmin())
                    expected = f"expected finite gains of shape {self._arrays[name].shape}"
                    raise self._error(
                        f"`{name}` holds NaN or a huge value in draw {draw:,}, counted from 0; {expected}"
                    )
                shape = self._shape(name, self._draw_axis)[1:]
                arrays[name] = piece.reshape(len(piece), *(shape[:-1] if shape[_rank(name) - 1 :] == (1,) else shape))
            yield _arranged(arrays, sizes, len(pieces[0]))


def _rank(name: str) -> int:
    """Without an axis for the subcarriers."""
    return 2 + _AXES[name].count(",")


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def _listed(names: list[str]) -> str:
    return ", ".join(name[:40] for name in names[:12]) or "none"


def taken(draws: Draws, first: int, count: int) -> Draws:
    """So many of them, after the first few. It reads no further than it must."""
    end = 0
    for chunk in draws:
        start, end = end, end + len(chunk[0])
        if end > first:
            yield tuple(array[max(0, first - start) : first + count - start] for array in chunk)
        if end >= first + count:
            return
