"""A linked node must do what its modules do."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

from epochlet._board.assembling import assemble
from epochlet._board.installation import BoardFacts
from epochlet._board.linked_files import linked_files
from epochlet._board.unused_options import false_conditions
from epochlet._engines.linking import lines
from epochlet._engines.linking.modules import Module
from epochlet._engines.linking.names import Namespace
from epochlet._engines.linking.pruning import prune
from epochlet._profiles import PROFILES
from epochlet._profiling.currents import BOARDS
from epochlet._settings.loading import load_settings
from epochlet_node import self_test

UNIX_PORT = BoardFacts("linux", "linux", (1, 28, 0), "x64", 0, "123456", 1 << 20, 1 << 20)

FIRST = """
from math import floor
LIMIT = const(3)
LOW = const(1 - LIMIT)
def size(): return 1
def spread(values): return max(values) - min(values)
def sum(values): return "not the built-in"
def unused(): return floor(1)
class Base:
    size = 7
    def called(self): return size()
    def never(self): return unused()
    def everything(self): raise NotImplementedError
"""
SECOND = """
from math import floor
from pack import first
from pack.first import LOW, Base, size as first_size
def size(): return 2
class Derived(Base):
    def everything(self, LIMIT=LOW):
        from pack.first import sum as theirs
        spread = first.spread([size for size in (LIMIT, first.LIMIT)])
        try:
            if spread < 0:
                return None
            elif spread == 1:
                pass
            else:
                found = spread, first_size(), size(), self.called(), self.size
                return found + (sum([1, 2]), theirs(0), LOW**2, floor(2.5))
        finally:
            pass
def main(): return Derived().everything()
def fail():

    return 1 / 0
"""


def link(**sources):
    modules = {f"pack.{name}": Module.parse(f"pack.{name}", source, False) for name, source in sources.items()}
    Namespace(modules).rewrite()
    prune([module.tree for module in modules.values()], ["main", "fail"])
    written, table = [], ""
    for name, module in modules.items():
        table += f"{len(written)} {name}\n"
        lines.write(module.tree.body, written, len(written))
    return "\n".join(written), table


def test_each_name_keeps_its_meaning():
    source, _ = link(first=FIRST, second=SECOND)
    names = {}
    exec(source, names)
    assert names["main"]() == (5, 1, 2, 1, 7, 3, "not the built-in", 4, 2)
    defined = {node.name for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)}
    assert not defined & {"unused", "never"} and "LOW" not in source and "NotImplementedError" not in source


def test_only_the_code_under_a_false_condition_is_left_out():
    source = """
def act(self):
    if self.radio and ready(): first()
    elif self.radio or wired(): second()
    if heard() and self.radio: third()
    return fourth() if self.radio else fifth()
"""
    tree = Module.parse("pack.first", source, False, ["self.radio"]).tree
    called = {node.func.id for node in ast.walk(tree) if isinstance(node, ast.Call)}
    assert called == {"wired", "second", "heard", "third", "fifth"}


def conditions(profile="tremor", **changes):
    settings = load_settings(profile, None, {"sensor.kind": "lsm6dsox", "power.sleep": True} | changes, board=True)
    return false_conditions(assemble(settings, BOARDS["pico-w"].facts).node_config)


def test_the_firmware_tests_each_condition_of_an_unused_option():
    found = conditions()
    assert len(found) == 6
    for module, never in found.items():
        source = Path(importlib.util.find_spec(module).origin).read_text(encoding="utf-8")
        whole = ast.dump(Module.parse(module, source, True).tree)
        assert all(ast.dump(Module.parse(module, source, True, [each]).tree) != whole for each in never), module


@pytest.mark.parametrize(
    ("changes", "modules"),
    [
        ({"power.battery_pin": 28}, {"main_loop"}),
        ({"link.kind": "ble"}, {"duty_cycle", "startup"}),
        ({"log.kind": "sd", "log.sd_pins": [18, 19, 16, 17]}, {"storage"}),
        ({"tremor.rule": "resultant"}, {"extractors.tremor"}),
    ],
)
def test_an_option_in_use_keeps_its_code(changes, modules):
    assert set(conditions()) - set(conditions(**changes)) == {f"epochlet_node.{module}" for module in modules}


def test_an_accelerometer_of_fewer_axes_keeps_its_code():
    settings = load_settings("tremor", None, {"sensor.kind": "lsm6dsox"}, board=True)
    node_config = assemble(settings, BOARDS["pico"].facts).node_config
    node_config["board"]["sensor"]["sources"][0]["columns"].pop()
    assert "epochlet_node.sensors.accelerometer" not in false_conditions(node_config)


def test_a_traceback_leads_back_to_the_source():
    source, table = link(first=FIRST, second=SECOND)
    line = source.splitlines().index(" return 1 / 0") + 1
    own_line = SECOND.splitlines().index("    return 1 / 0") + 1
    file, number = lines.source_of(line, table)
    assert file == "pack.second" and 0 <= number - own_line <= 2  # a body on its header's line gets one of its own
    assert lines.with_sources(f'File "linked", line {line}, in fail', table) == f'File "{file}", line {number}, in fail'


@pytest.mark.slow
@pytest.mark.parametrize("profile", PROFILES)
def test_a_linked_node_gives_the_bytes_of_the_source(unix_port, profile, tmp_path):
    assembly = assemble(load_settings(profile, None, {"sensor.kind": "synthetic"}, board=True), UNIX_PORT)
    for name, content in linked_files(assembly, "x64").items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    signal, count = assembly.test_signal()
    script = f"""
import json, sys
sys.path.insert(0, "epochlet")
from epochlet_node.self_test import answers
print(answers(json.load(open("epochlet.json")), {signal}, {count}))
"""
    done = subprocess.run(
        [sys.executable, "-m", "micropython_unix", "-c", script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.stdout.strip() == str(self_test.answers(assembly.node_config, signal, count)), done.stderr
