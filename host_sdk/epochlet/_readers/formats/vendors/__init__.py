"""What each maker's text export says in its own way, or leaves to its manual. There is a module for each maker.

A module's `recognise` adds facts to the layout that was inferred. A maker whose header would mislead that inference
has `locate` instead, which finds the table itself. Both give None for a file that is not theirs.
"""

from collections.abc import Sequence

from epochlet._readers.formats.layout import Layout, find_delimiter, infer_layout
from epochlet._readers.formats.vendors import (
    actigraph,
    apple_watch,
    delsys,
    empatica,
    geneactiv,
    generic,
    omgui,
    openbci,
    opensignals,
    vicon,
    xsens,
)
from epochlet._readers.formats.vendors.export import Export

_LOCATORS = (apple_watch.locate, delsys.locate, vicon.locate)
_RECOGNISERS = (
    actigraph.recognise,
    geneactiv.recognise,
    opensignals.recognise,
    openbci.recognise,
    delsys.recognise,
    empatica.recognise,
    xsens.recognise,
    omgui.recognise,
)


def identify(label: str, lines: Sequence[str]) -> tuple[Layout, Export]:
    """From a file's first lines."""
    delimiter = find_delimiter(lines)
    for locate in _LOCATORS:
        if located := locate(label, lines, delimiter):
            return located
    layout = infer_layout(label, lines, delimiter)
    titles = "\n".join(" ".join(filter(None, cells)) for cells in layout.titles)
    # The cells of a comment are not cells, so it is given as written too.
    titles += "".join(f"\n{line}" for line in lines[: layout.skip] if line.startswith("#"))
    export = next(filter(None, (recognise(label, layout, titles) for recognise in _RECOGNISERS)), None)
    return layout, export or generic.recognise(label, layout, titles)
