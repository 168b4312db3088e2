"""Every HTML page is built here, on base.html.jinja: one file that loads nothing and sends nothing."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import pandas as pd
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs


def environment(*packages: str) -> jinja2.Environment:
    """For templates in these packages that extend base.html.jinja. The filter `plot` gives a figure's JSON."""
    loaders = [jinja2.PackageLoader(package, ".") for package in (*packages, __name__)]
    templates = jinja2.Environment(loader=jinja2.ChoiceLoader(loaders), autoescape=True)
    templates.filters["plot"] = lambda figure: json.loads(figure.to_json())
    templates.globals["plotly"] = get_plotlyjs
    templates.tests["figure"] = lambda content: isinstance(content, Figure)
    templates.tests["table"] = lambda content: isinstance(content, pd.DataFrame)
    return templates


def sections_page(
    title: str, heading: str, lines: Sequence[str], sections: Mapping[str, Any], warnings: Sequence[str] = ()
) -> str:
    """Some sentences, and then under each heading a figure, a table, a list of paragraphs or preformatted text.

    On a phone a figure keeps its width and scrolls, unless its layout's `meta` is "narrow".
    """
    template = environment().get_template("sections.html.jinja")
    return template.render(title=title, heading=heading, lines=lines, sections=sections, warnings=warnings)
