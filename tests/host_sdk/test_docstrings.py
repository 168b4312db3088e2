"""`help()` on a public function gives its real keywords, its result and an example."""

import ast
import doctest
import inspect
import re

import pytest

import epochlet
from epochlet import design

FUNCTIONS = [
    found
    for module in (epochlet, design)
    for name in module.__all__
    if inspect.isfunction(found := getattr(module, name))
]


@pytest.fixture(params=FUNCTIONS, ids=lambda function: function.__name__)
def function(request):
    return request.param


def sections(function):
    _, *parts = re.split(r"(?m)^(\w+)\n-+\n", inspect.getdoc(function))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def test_every_parameter_is_named_and_described(function):
    parameters = inspect.signature(function).parameters
    assert not [each for each in parameters.values() if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    described = re.findall(r"(?m)^(\w.*)\n    \S", sections(function)["Parameters"])
    assert sorted(name for line in described for name in re.findall(r"\w+", line.partition(":")[0])) == sorted(
        parameters
    )
    assert sections(function)["Returns"].strip()


def test_the_example_calls_it_as_its_signature_allows(function):
    code = "".join(example.source for example in doctest.DocTestParser().get_examples(sections(function)["Examples"]))
    calls = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]
    own = [call for call in calls if ast.unparse(call.func).rpartition(".")[2] == function.__name__]
    assert own
    for call in own:
        inspect.signature(function).bind(*call.args, **{keyword.arg: keyword.value for keyword in call.keywords})


def test_the_examples_of_design_give_what_they_show():
    failed, attempted = doctest.testmod(design)
    assert not failed and attempted >= len(design.__all__)
