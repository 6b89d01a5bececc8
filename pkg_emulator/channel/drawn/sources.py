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
from pkg_emulator.channel.layout import Layout
from pkg_emulator.channel.part import Channel, Request
from pkg_emulator.channel.subcarriers import Subcarriers
from pkg_emulator.errors import InputError
from pkg_emulator.randomness import generator
from protocols.arrays import Complex
from protocols.parts import blame, fault, returned_array

_AXES = {"alice_ris": "M, N", "ris_receivers": "L + K, N", "direct": "L + K, M", "bob_eve": "K"}
_VALUES_AT_ONCE = 2**19
_LARGEST_GAIN = 1e6
_FEWEST_DRAWS = 100

Draws = Iterator[tuple[Complex, ...]]
"""Chunks of the four arrays of `_AXES`, with the subcarriers as their second axis."""


class Sizes(NamedTuple):
    antennas: int
    elements: int
    eves: int
    subcarriers: int
    bob_antennas: int = 1

    @classmethod
    def of(cls, layout: Layout, subcarriers: int) -> "Sizes":
        eves = len(layout.receivers_m) - layout.bob_antennas
        return cls(len(layout.alice_m), len(layout.ris_m), eves, subcarriers, layout.bob_antennas)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of one draw on one subcarrier."""
        receivers = self.bob_antennas + self.eves
        shapes = (self.antennas, self.elements), (receivers, self.elements), (receivers, self.antennas), (self.eves,)
        return dict(zip(_AXES, shapes, strict=True))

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


def plug_in_draws(
    make: Callable[[], Channel], layout: Layout, across: Subcarriers, interval_s: float, seed: int
) -> Draws:
    """Without end. A fresh part and generator give the same draws every time."""
    part, sizes, rng = make(), Sizes.of(layout, across.count), generator(seed, "the channel")
    offsets = (np.arange(across.count) - (across.count - 1) / 2) * across.spacing_hz
    for start in itertools.count(0, sizes.chunk):
        times_s = np.asarray(np.arange(start, start + sizes.chunk) * interval_s)
        with blame(part, "draw"):
            returned = part.draw(
                Request(**copy.deepcopy(vars(layout)), subcarriers_hz=offsets.copy(), times_s=times_s), rng
            )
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

    def __init__(self, path: Path, bob_antennas: int = 1) -> None:
        self._path, self._bob_antennas = path, bob_antennas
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
        if receivers <= self._bob_antennas or not antennas:
            raise self._wrong_shape("direct", "with Bob and at least one antenna of Eve's")
        elements = shapes["alice_ris"][2] if "alice_ris" in shapes else 0
        widths = [shape[-1] for name, shape in shapes.items() if len(shape) > _rank(name)]
        sizes = Sizes(antennas, elements, receivers - self._bob_antennas, max([1, *widths]), self._bob_antennas)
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

    def draws(self, sizes: Sizes, training: int, probes: int) -> Draws:
        """`probes` is how many are wanted after the `training` draws."""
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
