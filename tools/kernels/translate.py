"""From the viper that our kernels are written in to C. Anything outside that subset is refused."""

import ast
from collections.abc import Iterator

from epochlet._engines.kernel_source import integer

C_TYPES = {"int": "int32_t", "ptr8": "uint8_t *", "ptr16": "uint16_t *", "ptr32": "int32_t *"}
_BINARY = {
    ast.Add: "({} + {})",
    ast.Sub: "({} - {})",
    ast.Mult: "({} * {})",
    ast.BitAnd: "({} & {})",
    ast.BitOr: "({} | {})",
    ast.BitXor: "({} ^ {})",
    ast.RShift: "({} >> {})",
    ast.LShift: "shift_left({}, {})",
    ast.FloorDiv: "floor_divide({}, {})",
    ast.Mod: "modulo({}, {})",
}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_SMALL_INT = range(-(1 << 30), 1 << 30)


class Refused(Exception):
    """The kernel uses something that the translator does not understand."""

    def __init__(self, node: ast.AST, reason: str) -> None:
        super().__init__(f"line {getattr(node, 'lineno', '?')}: {reason}: {ast.unparse(node).splitlines()[0]}")


def parameters(kernel: ast.FunctionDef) -> dict[str, str]:
    """The viper type of each."""
    given = kernel.args
    if given.defaults or given.vararg or given.kwarg or given.kwonlyargs or given.posonlyargs or not given.args:
        raise Refused(given, "a kernel takes one or more plain parameters")
    for parameter in given.args:
        if not (isinstance(parameter.annotation, ast.Name) and parameter.annotation.id in C_TYPES):
            raise Refused(parameter, f"a parameter must be one of {', '.join(C_TYPES)}")
    return {parameter.arg: ast.unparse(parameter.annotation or parameter) for parameter in given.args}


def to_c(kernel: ast.FunctionDef) -> str:
    """A kernel from `kernels_in`, as a C function that needs `kernel.h`. Every name gains an underscore."""
    return "\n".join(_Translator(kernel).function()) + "\n"


class _Translator:
    def __init__(self, kernel: ast.FunctionDef) -> None:
        self._kernel = kernel
        self._types = parameters(kernel)
        stores = (node for node in ast.walk(kernel) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
        self._locals = sorted({node.id for node in stores} - self._types.keys())
        self._assigned = set(self._types)  # so far, in reading order, which is how viper learns a type

    def function(self) -> Iterator[str]:
        kernel = self._kernel
        if kernel.returns is None or ast.unparse(kernel.returns) != "int" or len(kernel.decorator_list) != 1:
            raise Refused(kernel, "a kernel returns int, and has no other decorator")
        if not kernel.body or not isinstance(kernel.body[-1], ast.Return):
            raise Refused(kernel, "a kernel ends with a return")
        declared = ", ".join(f"{C_TYPES[kind]} {name}_" for name, kind in self._types.items())
        yield f"KERNEL int32_t {kernel.name}_({declared}) {{"
        if self._locals:
            yield f"    int32_t {', '.join(f'{name}_ = 0' for name in self._locals)};"
        yield from self._block(kernel.body)
        yield "}"

    def _block(self, statements: list[ast.stmt]) -> Iterator[str]:
        for statement in statements:
            yield from (f"    {line}" for line in self._statement(statement))

    def _statement(self, node: ast.stmt) -> Iterator[str]:
        match node:
            case ast.Assign([target], value):
                result = self._value(value)
                yield f"{self._target(target)} = {result};"
            case ast.AugAssign(target, operator, value) if type(operator) in _BINARY:
                result = _BINARY[type(operator)].format(self._value(target), self._value(value))
                yield f"{self._target(target)} = {result};"
            case ast.If(test, body, otherwise):
                yield f"if ({self._condition(test)}) {{"
                yield from self._block(body)
                if otherwise:
                    yield "} else {"
                    yield from self._block(otherwise)
                yield "}"
            case ast.While(test, body, []):
                yield f"while ({self._condition(test)}) {{"
                yield from self._block(body)
                yield "}"
            case ast.For(ast.Name() as target, ast.Call(ast.Name("range"), [_, *_] as bounds, []), body, []):
                yield from self._loop(target, bounds)
                yield from self._block(body)
                yield "}"
            case ast.Return(ast.expr() as value):
                yield f"return {self._value(value)};"
            case ast.Break():
                yield "break;"
            case ast.Continue():
                yield "continue;"
            case _:
                raise Refused(node, "this statement is outside the subset")

    def _loop(self, target: ast.Name, bounds: list[ast.expr]) -> Iterator[str]:
        """As in Python, the end is read once, and the body cannot move the loop on by changing its variable."""
        step = integer(bounds[2]) if len(bounds) == 3 else 1
        if not step or len(bounds) > 3:
            raise Refused(bounds[2], "a range's step must be a constant other than 0")
        start, end = map(self._value, bounds[:2] if len(bounds) > 1 else [ast.Constant(0), bounds[0]])
        yield f"for (int32_t next = {start}, end = {end}; next {'<' if step > 0 else '>'} end; next += {step}) {{"
        yield f"    {self._target(target)} = next;"

    def _target(self, node: ast.expr) -> str:
        if isinstance(node, ast.Name) and self._types.get(node.id, "int") == "int":
            self._assigned.add(node.id)
            return f"{node.id}_"
        if isinstance(node, ast.Subscript):
            return self._element(node)
        raise Refused(node, "only an int or an element of a buffer can be assigned")

    def _element(self, node: ast.Subscript) -> str:
        if not isinstance(node.value, ast.Name) or self._types.get(node.value.id, "int") == "int":
            raise Refused(node, "only a pointer parameter can be indexed")
        return f"{node.value.id}_[{self._value(node.slice)}]"

    def _value(self, node: ast.expr) -> str:
        match node:
            case ast.Constant() if (number := integer(node)) is not None and number in _SMALL_INT:
                return str(number) if number >= 0 else f"({number})"
            case ast.Name(name) if name in self._assigned and self._types.get(name, "int") == "int":
                return f"{name}_"
            case ast.Name():
                raise Refused(node, "a name must be an int that has been assigned, or a const of this module")
            case ast.Subscript():
                return f"(int32_t){self._element(node)}"
            case ast.Call(ast.Name("int"), [ast.Name("PAD")], []):
                return "0"
            case ast.Call(ast.Name("int"), [argument], []):
                return self._value(argument)
            case ast.BinOp(
                ast.BinOp(ast.BinOp(value, ast.BitAnd(), ast.Constant(0xFFFF)), ast.BitXor(), ast.Constant(0x8000)),
                ast.Sub(),
                ast.Constant(0x8000),
            ):  # viper's way to extend the sign, for which each processor has a load of its own
                return f"(int32_t)(int16_t){self._value(value)}"
            case ast.BinOp(left, operator, right) if type(operator) in _BINARY:
                return _BINARY[type(operator)].format(self._value(left), self._value(right))
            case ast.IfExp(test, chosen, otherwise):
                return f"({self._condition(test)} ? {self._value(chosen)} : {self._value(otherwise)})"
        raise Refused(node, "this is not a 31-bit integer expression of the subset")

    def _condition(self, node: ast.expr) -> str:
        match node:
            case ast.Constant(True):
                return "1"
            case ast.BoolOp(operator, values):
                return f"({(' && ' if isinstance(operator, ast.And) else ' || ').join(map(self._condition, values))})"
            case ast.UnaryOp(ast.Not(), operand):
                return f"!{self._condition(operand)}"
            case ast.Compare(left, [comparison], [right]) if type(comparison) in _COMPARISONS:
                return f"({self._value(left)} {_COMPARISONS[type(comparison)]} {self._value(right)})"
        return self._value(node)
