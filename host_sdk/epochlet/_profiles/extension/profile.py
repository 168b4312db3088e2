"""An `epochlet.extension.Profile`, checked and made into a profile like the built-in ones."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from importlib import import_module
from importlib.metadata import EntryPoint
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
import pydantic

from epochlet import extension
from epochlet._engines.extension_code import check_node_code
from epochlet._profiles import PROFILES, profile_classes
from epochlet._profiles.base import AXES, Cost, InBatch, Profile
from epochlet._profiles.checks import Check, pair_rows, within
from epochlet._profiles.extension.discovery import only_entry, table_name, unusable
from epochlet._profiles.extension.outputs import ExtensionOutputs
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import Section
from epochlet._readers import Need
from epochlet._stream.arrays import Floats
from epochlet._stream.descriptor import OWN_COLUMNS, Field, Table
from epochlet.errors import InputError
from epochlet_node.extension import Extractor
from fixed_point._runtime import words

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.extension import ExtensionSpec

_NEEDS = {"acceleration": Need("acceleration", 3), "ecg": Need("ecg", 1), "emg": Need("emg")}
_LONGEST_WINDOW = 2048
_MOST_COLUMNS = 40
_OTHER_TABLES = (  # in a folder of results, or only in a stream
    *("gaps", "markers", "raw", "status", "phases", "validation"),
    *("filtered", "emg_sums", "emg_acceleration_sums"),
)


class ExtensionSettings(Section):
    profile_name: ClassVar[str]

    window_s: float = 5
    hop_s: float | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """The class is made on loading, so a worker of `batch` cannot import it by name."""
        return _settings, (self.profile_name, self.model_dump(exclude_unset=True))


def _settings(name: str, values: Mapping[str, Any]) -> Section:
    return load(name).Settings.model_validate(values)


class Extension(Profile[ExtensionSettings]):
    """`load` makes a subclass for each entry point."""

    entry: ClassVar[EntryPoint]
    offered: ClassVar[type[extension.Profile]]
    needs_emg_zero = True
    in_batch = InBatch(excerpt_settings={})

    @property
    def _window(self) -> int:
        return self.samples("window_s", 2, _LONGEST_WINDOW)

    @property
    def _hop(self) -> int:
        return self._window if self.settings.hop_s is None else self.samples("hop_s", 1, 3600 * self.rate_hz)

    @property
    def _table(self) -> str:
        return table_name(self.name)

    @property
    def _channels(self) -> tuple[str | int, ...]:
        if not self.offered.per_channel:
            return ()
        return AXES if self.offered.signal == "acceleration" else tuple(range(len(self.inputs)))

    @cached_property
    def _feature(self) -> extension.Profile:
        if len({(source.unit, source.scale) for source in self.inputs}) > 1:
            raise self.refuse("the channels differ in unit or gain; choose one kind with --channels")
        first, settings = self.inputs[0], self.settings.model_dump()
        with self._calling():
            return self.offered(
                settings=settings, rate_hz=self.rate_hz, window=self._window, scale=first.scale, unit=first.unit
            )

    @cached_property
    def _columns(self) -> list[extension.Column]:
        with self._calling():
            columns = list(self._feature.columns())
        _check_columns(self.entry, columns)
        if tuple(column.name for column in columns) != self.outputs.tables[0].numbers:
            raise unusable(self.entry, "the names of its columns change with its settings")
        return columns

    @contextmanager
    def _calling(self) -> Iterator[None]:
        """A ValueError is the package's refusal of the settings, and any other exception is its fault."""
        with _blaming(self.entry):
            try:
                yield
            except InputError:
                raise
            except ValueError as error:
                raise self.refuse(str(error).rstrip(".")) from None

    def tables(self) -> list[Table]:
        return [Table(name=self._table, channels=self._channels, fields=tuple(map(_field, self._columns)))]

    def extractor(self) -> "ExtensionSpec":
        with self._calling():
            parameters = {str(key): _integers(value) for key, value in self._feature.parameters().items()}
        self._try_extractor(parameters)
        return {
            "module": "extension",
            "class": "Extension",
            "window": self._window,
            "hop": self._hop,
            "extension": self.offered.extractor,
            "per_channel": self.offered.per_channel,
            "columns": len(self._columns),
            "parameters": parameters,
        }

    def _try_extractor(self, parameters: dict[str, int | list[int]]) -> None:
        """On one window of a sawtooth, so that a plain mistake is found before a board is touched."""
        together = 1 if self.offered.per_channel else len(self.inputs)
        samples = words(self._window * together)
        for index in range(len(samples)):
            samples[index] = index % 7 - 3
        values: list[int | None] = [None] * len(self._columns)
        with _blaming(self.entry):
            _extractor_class(self.offered.extractor)(self._window, together, parameters).compute(samples, values)

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.extension import extension_table

        names = [column.name for column in self._columns]

        def definition(samples: Floats) -> list[float]:
            values = [float(value) for value in self._feature.reference(samples)]
            if len(values) != len(names):
                raise unusable(self.entry, f"its reference gives {len(values)} values for {len(names)} columns")
            return values

        with self._calling():
            table = extension_table(
                signal, definition, window=self._window, hop=self._hop, columns=names, channels=self._channels
            )
        return {self._table: table}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        ours, theirs = pair_rows(node[self._table], reference[self._table])
        return [
            within(
                column.name, ours[column.name], theirs[column.name], bound=_bound(column),
                unit=column.unit, relative=column.relative_tolerance, absolute=column.tolerance,
            )
            for column in self._columns
        ]  # fmt: skip

    def costs(self) -> list[Cost]:
        per_s = max(1, len(self._channels)) * self.rate_hz / self._hop
        fields = tuple(column.name for column in self._columns)
        return [Cost(self.name, ("compute",), f"{self._window} samples", per_s, fields=fields)]


@cache
def load(name: str) -> type[Extension]:
    """Raises InputError, which names the package, for whatever is wrong with it."""
    entry = only_entry(name)
    built_in = {table.name for profile in profile_classes() for table in profile.outputs.tables}
    if table_name(name) in {*built_in, *map(table_name, PROFILES), *_OTHER_TABLES}:
        raise unusable(entry, "one of Epochlet's own tables has that name")
    with _blaming(entry):
        offered = entry.load()
        if not (isinstance(offered, type) and issubclass(offered, extension.Profile)):
            raise unusable(entry, f"{entry.value} is not a subclass of epochlet.extension.Profile")
        if offered.signal not in _NEEDS:
            raise unusable(entry, f"its signal is {offered.signal!r}; choose from {', '.join(_NEEDS)}")
        module, _, attribute = getattr(offered, "extractor", "").partition(":")
        if "." not in module or not attribute.isidentifier():
            raise unusable(entry, "it must set extractor to 'package.module:Class'")
        check_node_code(module)
        _extractor_class(offered.extractor)
        settings = _settings_class(name, offered.defaults)
        rate_hz, defaults = operator.index(offered.default_rate_hz), settings()
        window = round(defaults.window_s * rate_hz)
        columns = list(
            offered(settings=defaults.model_dump(), rate_hz=rate_hz, window=window, scale=1, unit="").columns()
        )
    _check_columns(entry, columns)
    attributes = {
        "name": name,
        "entry": entry,
        "offered": offered,
        "Settings": settings,
        "outputs": ExtensionOutputs(table_name(name), columns),
        "needs": (_NEEDS[offered.signal],),
        "rate_hz_default": rate_hz,
    }
    return type(offered.__name__, (Extension,), attributes)


@contextmanager
def _blaming(entry: EntryPoint) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise unusable(entry, f"{type(error).__name__}: {error}") from error


def _extractor_class(path: str) -> type[Extractor]:
    module, _, attribute = path.partition(":")
    found = getattr(import_module(module), attribute)
    if not (isinstance(found, type) and issubclass(found, Extractor)):
        raise TypeError(f"{path} is not a subclass of epochlet_node.extension.Extractor")
    return found


def _settings_class(name: str, defaults: Mapping[str, object]) -> type[ExtensionSettings]:
    fields: dict[str, Any] = {}
    for key, value in defaults.items():
        if not key.isidentifier() or key != key.lower() or type(value) not in (bool, int, float, str):
            raise TypeError(f"the setting {key!r} needs a lower-case name, and a bool, int, float or str as default")
        fields[key] = (float if key in ExtensionSettings.model_fields else type(value), value)
    made = pydantic.create_model("Settings", __base__=ExtensionSettings, **fields)
    made.profile_name = name
    return made


def _field(column: extension.Column) -> Field:
    return Field(name=column.name, unit=column.unit, scale=column.scale, coding="signed")


def _check_columns(entry: EntryPoint, columns: Sequence[extension.Column]) -> None:
    if not 1 <= len(columns) <= _MOST_COLUMNS or not all(isinstance(column, extension.Column) for column in columns):
        raise unusable(entry, f"columns must give 1 to {_MOST_COLUMNS} of epochlet.extension.Column")
    taken = {*OWN_COLUMNS}
    for column in columns:
        try:
            _field(column)
        except pydantic.ValidationError as error:
            first = error.errors()[0]
            raise unusable(entry, f"the {first['loc'][0]} of its column {column.name!r}: {first['msg']}") from None
        if column.name in taken:
            raise unusable(entry, f"its table already has a column {column.name}")
        taken.add(column.name)


def _integers(value: int | Sequence[int]) -> int | list[int]:
    single = isinstance(value, Integral | float)
    numbers = [operator.index(number) for number in ([value] if single else value)]  # type: ignore[arg-type,union-attr]
    if any(abs(number) >= 1 << 30 for number in numbers):
        raise ValueError("a parameter of its extractor would be 2^30 or more")
    return numbers[0] if single else numbers


def _bound(column: extension.Column) -> str:
    relative = f"{100 * column.relative_tolerance:g}% + " if column.relative_tolerance else ""
    return f"{relative}{column.tolerance:.3g} {column.unit}".rstrip()
