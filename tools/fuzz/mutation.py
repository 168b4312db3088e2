"""Changes to whole values, words and lines.

A run through pandas takes milliseconds, so changes to single bytes alone would seldom reach a limit.
"""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from random import Random
from typing import Any

_INTEGERS = (0, 1, 2, 3, 15, 16, 127, 128, 255, 1000, 65_536, 10**6, 2**31, 2**32, 10**12, 2**55, 2**56 - 1, 2**63)
_FLOATS = (-1, 0.001, 0.4, 1e-9, 1e-100, 1e-320, 1e9, 1e100, 1e308, -1e308)
_OTHERS: tuple[Any, ...] = (None, True, "", "a\0", "../a", "\ud800", "é" * 300, [], {}, [[]], 10**400)
_NAMES = ("gaps", "markers", "raw", "hrv", "coordination", "time_s", "quality", "boot", "segment", "wall_time", "node")
_KEYS = {"series": True, "channels": [0], "labels": ["a"], "coding": "interval", "offset": 1e308, "scale": 1e100}
_WORDS = (
    *(str(number) for number in (*_INTEGERS, *_FLOATS)),
    *("", " ", "nan", "inf", "-inf", "1e999", "9" * 400, "9" * 5000, "²", "٣", "1,5", "-", "()", '"', "#", "true"),
    *("0001-01-01", "9999-12-31 23:59:59", "31.02.2024", "01/02/2024", "999:99:99", "00:00", "12:00:00+99:99"),
    *("[]", "{}", "[[1]]", "[" * 2000, '"a"', "time", "x", "min", "g/0"),
    *("'<M8[D]'", "'<m8'", "'<U1'", "'|V0'", "'|O'", "'<f2'", "'>c8'", "'|S4'"),
)
_EXPONENTS = (b"e-320", b"e-200", b"e-9", b"e-4", b"e4", b"e9", b"e200", b"e306")
_TOKEN = re.compile(rb"-?\d+(?:\.\d+)?|[^\x00-\x20,;=\x7f-\xff]+")


def mutate(change_bytes: Callable[[bytes, int], bytes], data: bytes, longest: int, seed: int) -> bytes:
    """For libFuzzer, whose own way is `change_bytes`."""
    random = Random(seed)
    if data[:1] in (b"{", b"[") and random.random() < 0.95:
        with suppress(ValueError, RecursionError):
            document = json.loads(data)
            return json.dumps(_changed(document, document, random), separators=(",", ":")).encode()[:longest]
    way = random.random()
    if way < 0.4 and (tokens := list(_TOKEN.finditer(data))):
        return _with_word(data, tokens, random)[:longest]
    if way < 0.45:
        return _with_column(data, random)[:longest]
    if way < 0.55 and data.count(b"\n") > 1:
        return _with_lines(data.splitlines(keepends=True), random)[:longest]
    if way < 0.75:
        # The length stays, and with it every offset in a binary file.
        at = random.randrange(len(data) + 1)
        patch = random.choice((b"\0", b"\xff", b"\x7f", random.randbytes(1))) * random.choice((1, 1, 2, 4))
        return (data[:at] + patch + data[at + len(patch) :])[:longest]
    return change_bytes(data, longest)


def _changed(value: Any, document: Any, random: Random) -> Any:
    if isinstance(value, dict) and value and random.random() < 0.97:
        key, way = random.choice(list(value)), random.random()
        if way < 0.04:
            return {name: item for name, item in value.items() if name != key}
        if way < 0.1:
            return value | dict([random.choice(list(_KEYS.items()))])
        return value | {key: _changed(value[key], document, random)}
    if isinstance(value, list) and value and random.random() < 0.97:
        at, way = random.randrange(len(value)), random.random()
        if way < 0.06:
            return value[:at] + value[at + 1 :]
        if way < 0.14:
            return [*value[:at], random.choice(value), *value[at:]]
        return [*value[:at], _changed(value[at], document, random), *value[at + 1 :]]
    if random.random() < 0.85:
        if isinstance(value, str):
            return random.choice(random.choice((_NAMES, re.findall(r'"(\w+)"', json.dumps(document)) or _NAMES)))
        if isinstance(value, int):
            return random.choice((random.choice(_INTEGERS), random.randrange(600), value + 1, value - 1, value << 8))
        if isinstance(value, float):
            return float(random.choice((*_FLOATS, *_INTEGERS)))
    return random.choice(_OTHERS)


def _with_word(data: bytes, tokens: list[re.Match[bytes]], random: Random) -> bytes:
    # Half of the time near the start, where the headings are.
    token = random.choice(random.choice((tokens, tokens[:40])))
    word = random.choice(tokens)[0] if random.random() < 0.2 else random.choice(_WORDS).encode()
    if random.random() < 0.1:
        return data.replace(token[0], word)
    end = token.end()
    if data[end : end + 2] == b"  ":  # a field of fixed width
        word = word[:8].ljust(len(token[0]))
        end = token.start() + len(word)
    return data[: token.start()] + word + data[end:]


def _with_column(data: bytes, random: Random) -> bytes:
    """One number of each line, from some line on, in another sign or size."""
    before, after = random.choice((b"", b"", b"-", b"1700000000", b"9")), random.choice((b"", b"000", *_EXPONENTS))
    cell = re.compile(rb"(?m)^((?:[^,;\t\n]*[,;\t]){%d})(\d[\d.]*)" % random.choice((0, 0, 1, 2)))
    at = random.choice((0, random.randrange(len(data) + 1)))
    return data[:at] + cell.sub(lambda found: found[1] + before + found[2] + after, data[at:])


def _with_lines(lines: list[bytes], random: Random) -> bytes:
    first, stop = sorted(random.randrange(len(lines) + 1) for _ in range(2))
    before, chosen, after = lines[:first], lines[first:stop], lines[stop:]
    ways = (before, before + after, before + chosen[1:] + after, before + chosen[::-1] + after, lines + chosen)
    return b"".join(random.choice(ways))
