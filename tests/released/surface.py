"""The public surface as lines of text: what a program or a script written against a release can rely on."""

import inspect
from importlib import import_module

import typer

import epochlet
from epochlet._profiles import PRESETS, PROFILES
from epochlet._profiles.extension.discovery import GROUP
from epochlet._settings.loading import board_sections, section_class
from epochlet.cli import application
from epochlet_node import extension as node_extension

MODULES = ["epochlet", "epochlet.design", "epochlet.extension"]
MODULES += [f"fixed_point.{name}" for name in ("amplitude", "entropy", "filters", "roots", "spectrum")]
ATTRIBUTES = {  # of what functions return, as docs/guides/api.md lists them
    "calibrate_fks": "threshold quantile highest_not_fatigued lowest_fatigued disagreeing kappa kappa_low kappa_high",
    "classify": "summary tables",
    "fks": "delta_m delta_d fks fatigued threshold minutes to_dict",
    "flash": "port node board pins kept_main link_works",
    "record": "mark stop __enter__ __iter__",
    "tradeoff": "chosen settings tables",
}
REQUIRED = " is required"


def _parameters(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}: {parameter.name}"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name}: {parameter.name} is argument {position}"
        if parameter.default is parameter.empty:
            yield f"{name}: {parameter.name}{REQUIRED}"
        elif parameter.default is not None and not callable(parameter.default):
            yield f"{name}: {parameter.name} = {parameter.default!r}"


def _python():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            found, name = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(found) and issubclass(found, Exception):
                yield from (f"{name}: is a {base.__name__}" for base in found.__bases__)
                continue
            yield from _parameters(name, found)
            for method, function in vars(found).items() if inspect.isclass(found) else ():
                if not method.startswith("_") and callable(function):
                    yield from _parameters(f"{name}.{method}", function)
    for function, names in ATTRIBUTES.items():
        kind = inspect.signature(getattr(epochlet, function)).return_annotation
        has = {*dir(kind), *inspect.get_annotations(kind)}
        yield from (f"epochlet.{function}: its result has {name}" for name in names.split() if name in has)


def _extensions():
    """What a package that adds a feature relies on, besides the signatures in `epochlet.extension`."""
    yield f"entry points {GROUP}"
    yield from (f"epochlet_node.extension.{name}" for name in node_extension.__all__)
    yield from _parameters("epochlet_node.extension.Extractor", node_extension.Extractor)
    yield from _parameters("epochlet_node.extension.Extractor.compute", node_extension.Extractor.compute)
    yield from (f"epochlet_node.extension.Extractor has {name}" for name in vars(node_extension.Extractor(2, 1, {})))
    profile = epochlet.extension.Profile(settings={}, rate_hz=1, window=2, scale=1, unit="")
    yield from (f"epochlet.extension.Profile has {name}" for name in vars(profile))
    for name in inspect.get_annotations(type(profile)):
        yield f"epochlet.extension.Profile has {name} = {getattr(profile, name, None)!r}"


def _command(name, command):
    yield name
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        for flag in [f"argument {arguments.index(parameter)}"] if parameter in arguments else parameter.opts:
            yield f"{name}: {flag}"
            if parameter.required:
                yield f"{name}: {flag}{REQUIRED}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", inner)


def _settings():
    yield from (f"profile {name}" for name in [*PROFILES, *PRESETS])
    for name in ["", *PROFILES, *board_sections()]:
        for key, field in section_class(name).model_fields.items():
            yield f"setting {f'{name}.{key}'.lstrip('.')} = {field.default!r}"


def surface():
    return sorted(
        {*_python(), *_extensions(), *_command("$ epochlet", typer.main.get_command(application())), *_settings()}
    )


def breaks(released, present):
    """What has gone, and what a released function or command now demands besides."""
    gone = [line for line in released if line not in present and not line.endswith(REQUIRED)]
    demanded = [line for line in present if line.endswith(REQUIRED) and line not in released]
    return gone + [line for line in demanded if line.partition(":")[0] in released]
