"""Which of a file's signals serve a profile, and in what unit."""

import re
from collections.abc import Sequence

import numpy as np

from epochlet._readers.model import FITTING, NOUNS, READINGS, Kind, Need, Signal, Source
from epochlet._readers.text.units import parse_unit, split_unit
from epochlet.errors import InputError, warn

_WORDS: dict[Kind, re.Pattern[str]] = {
    "emg": re.compile(r"\bs?emg"),
    "ecg": re.compile(r"\b(ecg|ekg|lead\b(?! off))|^(ml ?)?(i|ii|iii)$|^(m?v|mcl|cm) [1-6]$|^a ?v[rlf]$"),
    "acceleration": re.compile(r"\b(acc|acc?el\w*|accl|acc[xyz]|beschleunigung|g ?force)\b|^a ?[xyz]$"),
    "temperature": re.compile(r"\b(temp|temperatur\w*|celsius|skin ?temp|lm 35)\b"),
}
_OTHER_SENSOR = re.compile(
    r"\b(gyr\w*|mag|magn\w*|mag[xyz]|angular|rot\w*|quat\w*|euler|orient\w*|vel\w*|pos|position|abs\w*|norm|"
    r"vm|svm|enmo|total|eeg|eog|ppg|bvp|gsr|eda|resp\w*|battery|marker|status|label|class|gesture|segment|"
    r"subject|event|trigger|annotation|button|lux|light)\b|^[gm] ?[xyz]$"
)
_DERIVED = re.compile(r"\b(free|linear|user|gravity)\b")
_AXIS = re.compile(r"\b(?:a|acc|accel)?([xyz])\b")


def words(heading: str) -> str:
    """A heading without its unit, as lower-case words: `AccX_LN (g)` gives `acc x ln`."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", split_unit(heading)[0])
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def kind_of(signal: Signal) -> Kind | None:
    """The kind that the file's own name or unit for a signal gives it."""
    if signal.kind:
        return signal.kind
    name, unit = words(signal.name), parse_unit(signal.unit)
    if _OTHER_SENSOR.search(name):
        return None
    for kind, pattern in _WORDS.items():
        if pattern.search(name) and (
            unit is None or unit.quantity in (*FITTING[kind], *READINGS.get(kind, ()), "counts")
        ):
            return kind
    if unit and unit.quantity == "acceleration":
        return "acceleration"
    return "temperature" if unit and unit.quantity == "temperature" else None


def _could_be(signal: Signal, kind: Kind) -> bool:
    unit = parse_unit(signal.unit)
    fits = unit is None or unit.quantity in (*FITTING[kind], *READINGS.get(kind, ()), "counts")
    return fits and not (signal.auxiliary or kind_of(signal) or _OTHER_SENSOR.search(words(signal.name)))


def _triples(signals: Sequence[Signal], positions: Sequence[int]) -> dict[str, list[int]]:
    """Complete x, y, z sets among `positions`, by what their names share."""
    groups: dict[str, list[tuple[str, int]]] = {}
    for position in positions:
        name = words(signals[position].name)
        if axis := _AXIS.search(name):
            shared = name[: axis.start(1)] + name[axis.end(1) :]
            groups.setdefault(shared, []).append((axis[1], position))
    return {
        shared: [position for _, position in sorted(axes)]
        for shared, axes in groups.items()
        if sorted(axis for axis, _ in axes) == ["x", "y", "z"]
    }


def listing(source: Source, positions: Sequence[int] | None = None) -> str:
    shown = range(len(source.signals)) if positions is None else positions
    named = ", ".join(f"{position} {source.signals[position].name[:60]!r}" for position in shown[:24])
    return named + (f" and {len(shown) - 24} more" if len(shown) > 24 else "")


def choose(source: Source, needs: Sequence[Need], channels: Sequence[str | int] | None) -> list[list[int]]:
    """For each need, the positions of its signals; none for an optional need that the file cannot meet."""
    if channels:
        return _share_out(source, needs, look_up(source, channels))
    chosen: list[list[int]] = []
    for need in needs:
        taken = {position for group in chosen for position in group}
        chosen.append(_find(source, need, [p for p in range(len(source.signals)) if p not in taken]))
    if not any(chosen):
        raise InputError(f"{source.label}: pick its channels with --channels. It has {listing(source)}.")
    return chosen


def _find(source: Source, need: Need, free: list[int]) -> list[int]:
    signals, noun = source.signals, NOUNS[need.kind]
    found = [position for position in free if kind_of(signals[position]) == need.kind]
    if len(found) != need.count:
        found = [p for p in found if not (signals[p].fault or signals[p].auxiliary)] or found
    if not found:
        found = [position for position in free if _could_be(signals[position], need.kind)]
        found = [position for position in found if not signals[position].fault] or found
        triples = _triples(signals, found)
        if need.kind != "acceleration":
            found = [p for p in found if not any(p in triple for triple in triples.values())]
        if need.optional:
            return []
    if not found:
        raise InputError(
            f"{source.label} has no channel that looks like {noun}: it has {listing(source)}. "
            "Choose another profile, or name the channels with --channels."
        )
    if need.count is None and len(sheets := dict.fromkeys(signals[position].sheet for position in found)) > 1:
        raise InputError(
            f"{source.label} has {noun} on {len(sheets)} sheets, which may be separate recordings. "
            f"Choose with --channels from {listing(source, found)}."
        )
    example = found[: need.count]
    if need.kind == "acceleration" and need.count in (3, None) and (triples := _triples(signals, found)):
        # Gravity and its remainder are derived from the measured axes, which are the ones to use.
        triples = {shared: axes for shared, axes in triples.items() if not _DERIVED.search(shared)} or triples
        example = next(iter(triples.values()))
        if len(triples) == 1:
            return example
        wide = [triple for shared, triple in triples.items() if re.search(r"\baccel +wr\b", shared)]
        if len(triples) == 2 and len(wide) == 1:
            # One Shimmer has two accelerometers in the same case, and the low-noise one clips at 2 g.
            warn(
                f"{source.label} has a low-noise and a wide-range accelerometer. Using the wide-range one; "
                f"--channels picks another: {listing(source, found)}."
            )
            return wide[0]
    if need.count in (None, len(found)):
        return found
    if need.optional:
        warn(f"{source.label}: going on without {noun}. Add it to --channels from {listing(source, found)}.")
        return []
    if len(found) < (need.count or 1):
        raise InputError(
            f"{source.label}: this profile needs {need.count} {noun} channels, and {len(found)} could be "
            f"{noun}. The file has {listing(source)}. Name the right ones with --channels."
        )
    raise InputError(
        f"{source.label} has {len(found)} channels that could be {noun} ({listing(source, found)}), and this "
        f"profile takes {need.count}. Choose by name or position, "
        f"e.g. --channels {','.join(map(str, example))}."
    )


def without_labels(source: Source, need: Need, group: list[int]) -> list[int]:
    """Leave out unnamed columns that hold one whole number for long runs while the others keep changing."""
    signals = source.signals
    unsure = need.count is None and len(group) > 1 and not any(kind_of(signals[p]) for p in group)
    if not unsure or len({(signals[p].timebase, signals[p].rate_hz) for p in group}) > 1:
        return group
    first = next((chunk.values for chunk in source.read(group) if len(chunk.values) > 200), None)
    if first is None:
        return group
    changes = (np.diff(first, axis=0) != 0).mean(axis=0)
    stepping = (changes > 0) & (changes < 0.01) & (first % 1 == 0).all(axis=0) & (np.median(changes) > 0.3)
    labels = [position for position, is_label in zip(group, stepping, strict=True) if is_label]
    if labels:
        warn(
            f"{source.label}: leaving out {listing(source, labels)}, which steps like a label and not like "
            f"{NOUNS[need.kind]}. Use --channels to choose for yourself."
        )
    return [position for position in group if position not in labels]


def look_up(source: Source, channels: Sequence[str | int]) -> list[int]:
    wanted = [str(channel).strip() for channel in channels]
    signals = source.signals
    if all(name.isdecimal() for name in wanted):
        by_column = {signal.column: position for position, signal in enumerate(signals)}
        numbers = [int(name) for name in wanted]
        if max(numbers) >= len(signals) and all(number in by_column for number in numbers):
            # Too high to be channel positions, so they can only be column numbers that count the time.
            wanted = [str(by_column[number]) for number in numbers]
            warn(
                f"{source.label}: positions do not count time or sample-number columns. "
                f"Taking --channels {','.join(map(str, numbers))} to mean {','.join(wanted)}."
            )
    positions = [_position(source, name) for name in wanted]
    if len(set(positions)) < len(positions):
        raise InputError(f"{source.label}: --channels {','.join(wanted)} names a channel twice. Give each once.")
    return positions


def _position(source: Source, name: str) -> int:
    names = [signal.name for signal in source.signals]
    if name.isdecimal() and int(name) < len(names):
        return int(name)
    for spelling in (str, str.casefold, words, lambda heading: words(heading.rpartition(": ")[2])):
        matches = [position for position, known in enumerate(names) if spelling(known) == spelling(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{source.label} has several channels called {name!r}: {listing(source, matches)}. "
                "Give --channels a position instead."
            )
    raise InputError(
        f"{source.label} has no channel {name!r}. Give --channels names or positions from: {listing(source)}."
    )


def _share_out(source: Source, needs: Sequence[Need], positions: list[int]) -> list[list[int]]:
    """Deal the user's list to the needs in order. A need without a count takes what the others leave."""
    chosen: list[list[int]] = []
    left = positions
    for index, need in enumerate(needs):
        count = need.count
        open_ended = [later for later in needs[index + 1 :] if later.count is None and not later.optional]
        if count is None and open_ended:
            count = _before_next_kind(source, left, needs[index:])
        elif count is None:
            count = len(left) - sum(
                later.count or 1
                for later in needs[index + 1 :]
                if not later.optional or _ends_with(source, left, later)
            )
        if need.optional and not left:
            chosen.append([])
            continue
        if not 0 < count <= len(left):
            break
        chosen.append(left[:count])
        left = left[count:]
    if left or len(chosen) < len(needs):
        takes = ", then ".join(f"{need.count or 'one or more'} of {NOUNS[need.kind]}" for need in needs)
        raise InputError(
            f"{source.label}: --channels lists {len(positions)}, but this profile takes {takes}. "
            f"The file has {listing(source)}."
        )
    for need, group in zip(needs, chosen, strict=True):
        _warn_of_strays(source, need, group)
    return chosen


def _before_next_kind(source: Source, positions: list[int], needs: Sequence[Need]) -> int:
    """The first need's share: up to a channel whose name gives it to a later need, less what those between take.

    1 if no name does.
    """
    axes = {position for triple in _triples(source.signals, positions).values() for position in triple}
    order = [need.kind for need in needs]
    for index, position in enumerate(positions):
        kind = "acceleration" if position in axes else kind_of(source.signals[position])
        if index and kind not in (None, order[0]):
            between = needs[1 : order.index(kind)] if kind in order else []
            return max(1, index - sum(need.count or 1 for need in between if not need.optional))
    return 1


def _ends_with(source: Source, positions: list[int], need: Need) -> bool:
    tail = positions[-(need.count or 1) :]
    named = all(kind_of(source.signals[position]) == need.kind for position in tail)
    axes = need.kind == "acceleration" and bool(_triples(source.signals, tail))
    return len(tail) < len(positions) and (named or axes)


def _warn_of_strays(source: Source, need: Need, group: list[int]) -> None:
    """Positions that are off by one pick real columns, so nothing else would show the mistake."""
    signals = source.signals
    strays = [p for p in group if kind_of(signals[p]) != need.kind and not _could_be(signals[p], need.kind)]
    if need.kind == "acceleration" and len(group) == 3 and not strays:
        triples = _triples(signals, range(len(signals))).values()
        if any(0 < len(set(triple) & set(group)) < 3 for triple in triples):
            strays = group
    if strays:
        warn(
            f"{source.label}: --channels takes {listing(source, strays)} as {NOUNS[need.kind]}, against "
            "what the names say. Positions start at 0 and do not count time or sample-number columns."
        )
