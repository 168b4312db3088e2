"""Apple Health's ECG export, in any language: a few lines of `field,value`, then one sample on each line.

The fields' names are translated, so each is known by its value. Those about the wearer are never read.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from epochlet._readers.formats.layout import Layout, stated_layout
from epochlet._readers.formats.vendors.export import Export, moment
from epochlet._readers.model import Signal

_SAMPLE = re.compile(r'"?[-\u2212]?\d+([.,]\d+)?"?[,;\t]*')


def locate(label: str, lines: Sequence[str], delimiter: str) -> tuple[Layout, Export] | None:
    skip = next((number for number, line in enumerate(lines[:40]) if _SAMPLE.fullmatch(line.strip())), 0)
    values = [re.split(r"[,;\t]", line + ",", maxsplit=1)[1].strip('",;\t ') for line in lines[:skip]]
    rates = [re.fullmatch(r"(\d{3}(?:[.,]\d+)?)\s*[^\W\d_]+", value) for value in values]
    rate = next(filter(None, rates), None)
    if not rate or not any(re.fullmatch(r"Watch\d+[,.]\d+", value) for value in values):
        return None
    # In many languages the samples have decimal commas, and are not quoted.
    samples = [line.rstrip(",;\t") for line in lines[skip : skip + 1000]]
    decimal = "," if any("," in sample for sample in samples) else "."
    own = delimiter if delimiter in ";\t" or (delimiter, decimal) == (",", ".") else ";"
    layout = stated_layout(label, lines, own, skip, [Signal("Lead I", "uV", kind="ecg")], decimal)
    recorded = next((value for value in values if re.fullmatch(r"[\d-]{10} [\d:]{8} [+-]\d{4}", value)), "")
    export = Export("Apple Watch ECG", float(rate[1].replace(",", ".")), moment(recorded))
    return replace(layout, required=1), export
