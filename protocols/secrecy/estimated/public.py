"""What the rest of a log predicts of its signal: channels, senders, sequence numbers, times.

Every forecast of a row uses only earlier rows' samples, except for a few weights that are fitted to the whole record.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from protocols.arrays import Ints, Reals
from protocols.compiled import kernel
from protocols.secrecy.estimated.clocks import interpolated, period_phases, sinusoids
from protocols.secrecy.estimated.forecast import least_squares, own_past
from protocols.secrecy.estimated.predictors import joined
from protocols.secrecy.estimated.series import filled, standardized

_BEYOND_CHANCE = 5.0
_BINS = (4, 16, 64)
_MOST_JOINED, _MOST_SENDERS = 12, 64
_ROWS_A_WEIGHT = 8


@dataclass(frozen=True)
class Public:
    """Columns with a value for each row, by name. NaN marks a gap."""

    columns: Mapping[str, Reals] = field(default_factory=dict)
    """Words are given as numbers."""
    clocks: Mapping[str, Reals] = field(default_factory=dict)
    """Times and sequence numbers."""

    def rows(self, chosen: slice) -> "Public":
        return Public(
            *({name: values[chosen] for name, values in part.items()} for part in (self.columns, self.clocks))
        )


def predictors_from(values: Reals, public: Public) -> dict[str, Reals]:
    """For each public column that says more than the recent samples do: series that help to forecast `values`."""
    if len(values) < 50 or not (public.columns or public.clocks):
        return {}
    values = standardized(values)
    fit = least_squares(values, own_past(values))
    errors = values - fit

    def evidence(table: Reals) -> float:
        """In standard deviations of chance, for the best series alone or in place of the forecast so far."""
        tried = np.hstack([table, table - np.resize(fit.T, table.shape[::-1]).T])
        tried = standardized(tried)
        return float((np.abs(errors.T @ tried) / np.sqrt(errors.T**2 @ tried**2 + 1e-300)).max(initial=0))

    found: dict[str, list[Reals]] = {}
    kinds: list[tuple[float, str, Ints]] = []
    for name, kind in _kinds(errors, public):
        if (strength := evidence(table := earlier_of_its_kind(values, kind))) > _BEYOND_CHANCE:
            found.setdefault(name, []).append(table)
            if len(np.unique(kind)) <= _MOST_SENDERS and name in public.columns:
                found[name].append(_each_interpolated(values, kind, public))
        kinds.append((strength, name, kind))
    for name, table in _curves(values, errors, public):
        if table.size and evidence(table) > _BEYOND_CHANCE:
            found.setdefault(name, []).append(table)
    # A channel may matter only together with an antenna, say.
    few = [each for each in sorted(kinds, key=lambda each: -each[0]) if len(np.unique(each[2])) < len(values) / 8]
    distinct = list({name: (name, kind) for _, name, kind in reversed(few)}.values())[::-1][:_MOST_JOINED]
    for count in range(2, len(distinct) + 1):
        names, together = zip(*distinct[:count], strict=True)
        if evidence(table := earlier_of_its_kind(values, joined(*together))) > _BEYOND_CHANCE:
            found.setdefault(names[-1] if names[0] not in found else names[0], []).append(table)
    for axes in _places(public, list(found)):
        places = standardized(filled(np.column_stack([public.columns[name] for name in axes])))
        if evidence(table := earlier_nearby(values, places)) > _BEYOND_CHANCE:
            found.setdefault(axes[0], []).append(table)
    return {name: np.hstack(tables) for name, tables in found.items()}


def with_eves_record(errors: Reals, record: Reals, public: Public) -> dict[str, Reals]:
    """For each column that says how Eve's `record` goes with the signal, such as her gain: a forecast of `errors`."""
    left, found = errors - least_squares(errors, [(record, 0)]), {}
    for name, column in public.columns.items():
        levels, kinds = np.unique(column, return_inverse=True)
        weights = len(levels) * (record.shape[1] + 1)
        if len(levels) <= _MOST_SENDERS and _ROWS_A_WEIGHT * weights < len(errors):
            fit = least_squares(errors, [(record, 0)], kinds)
        else:
            weights, fit = 1, least_squares(errors, [(record, 0), (standardized(filled(column[:, None])), 0)])
        gained = len(errors) * (1 - np.sum((errors - fit) ** 2) / (np.sum(left**2) + 1e-300))
        if gained > 1.5 * weights + _BEYOND_CHANCE**2:
            found[name] = fit
    return found


def _each_interpolated(values: Reals, kinds: Ints, public: Public) -> Reals:
    """Each sender or channel fades by itself, and is heard at uneven times."""
    times = filled(next(iter(public.clocks.values()), np.arange(len(values), dtype=float))[:, None])[:, 0]
    order = np.argsort(kinds, kind="stable")
    steps = np.abs(np.diff(times[order], prepend=times[order[0]]))
    steps = steps.clip(max=10 * np.median(steps))
    return interpolated(values[order], np.cumsum(steps))[np.argsort(order)]


def _places(public: Public, telling: list[str]) -> list[list[str]]:
    """Sets of columns that may together be a place in a still room: each alone, those that tell something, and all."""
    fine = [name for name, column in public.columns.items() if len(np.unique(column)) > _MOST_SENDERS]
    sets = [[name] for name in fine[:_MOST_JOINED]] + [fine, [name for name in telling if name in public.columns]]
    sets.append(list(public.columns))
    return [list(names) for names in dict.fromkeys(map(tuple, sets)) if 0 < len(names) <= _MOST_JOINED]


def earlier_nearby(values: Reals, places: Reals) -> Reals:
    """For each row, from the earlier rows at the nearest `places`: the nearest one, and a curve through them."""
    from scipy.spatial import KDTree

    count, forecasts = 4 + 4 * places.shape[1], np.zeros((len(values), 2, values.shape[1]))
    start = count
    while start < len(values):
        rows, others = slice(start, start + 1 + min(start // 8, 20_000)), np.arange(0, start, 1 + start // 20_000)
        distances, nearest = KDTree(places[others]).query(places[rows], count, eps=0.5)
        nearest, reach = others[nearest], distances[:, -1:] + 1e-9
        offsets = (places[nearest] - places[rows, None]) / reach[..., None]
        terms = np.concatenate([np.ones_like(offsets[..., :1]), offsets], axis=2)
        if places.shape[1] <= 3:
            first, second = np.triu_indices(places.shape[1])
            terms = np.concatenate([terms, offsets[..., first] * offsets[..., second]], axis=2)
        weighted = terms.swapaxes(1, 2) / (0.05 + (distances / reach) ** 2)[:, None]
        ridge = 0.05 * np.diag(np.arange(terms.shape[2]) > 0)
        forecasts[rows, 0] = values[nearest[:, 0]]
        forecasts[rows, 1] = np.linalg.solve(weighted @ terms + ridge, weighted @ values[nearest])[:, 0]
        start = rows.stop
    return forecasts.clip(values.min(), values.max()).reshape(len(values), -1)


def _kinds(errors: Reals, public: Public) -> Iterator[tuple[str, Ints]]:
    """Ways to sort the rows into kinds that may be alike."""
    for name, column in public.columns.items():
        levels, kind = np.unique(column, return_inverse=True)
        if 1 < len(levels) < len(column) / 2:
            yield name, kind
        ranks = np.searchsorted(np.sort(kind), kind)
        for bins in (bins for bins in _BINS if 2 * bins <= len(levels)):
            yield name, ranks * bins // len(column)
    for name, clock in public.clocks.items():
        for phases in period_phases(errors, filled(clock[:, None])[:, 0]):
            yield name, phases


def _curves(values: Reals, errors: Reals, public: Public) -> Iterator[tuple[str, Reals]]:
    for name, column in public.columns.items():
        numbers = filled(column[:, None])
        yield name, standardized(np.hstack([numbers, np.diff(numbers, axis=0, prepend=numbers[:1])]))
    for name, clock in public.clocks.items():
        times = filled(clock[:, None])[:, 0]
        yield name, sinusoids(values, errors, times)
        yield name, interpolated(values, times)


def earlier_of_its_kind(values: Reals, kinds: Ints) -> Reals:
    """For each row: the last two values of its kind, their recent mean, and their mean so far."""
    numbers = np.unique(kinds, return_inverse=True)[1]
    return _earlier(np.array(values, order="C"), numbers).reshape(len(values), -1)


@kernel
def _earlier(values: Reals, kinds: Ints) -> Reals:
    state, counts = np.zeros((kinds.max() + 1, 4, values.shape[1])), np.zeros(kinds.max() + 1)
    before = np.empty((len(values), 4, values.shape[1]))
    for row in range(len(values)):
        own = state[kinds[row]]
        counts[kinds[row]] += 1
        for part in range(values.shape[1]):
            for which in range(4):
                before[row, which, part] = own[which, part]
            value, count = values[row, part], counts[kinds[row]]
            own[1, part] = own[0, part] if count > 1 else value
            own[0, part] = value
            own[2, part] += max(0.2, 1 / count) * (value - own[2, part])
            own[3, part] += (value - own[3, part]) / count
    return before
