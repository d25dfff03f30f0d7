"""A script that reads a QIR module from standard input and prints it as plain JSON.

Its arguments are the parent's import path. An operand is a pair of a kind and its content.
"""

import json
import re
import sys
from typing import Any

_BITCODE_MAGIC = (b"BC\xc0\xde", b"\xde\xc0\x17\x0b")
_BEFORE_TYPE = re.compile(r"^\s+(.*? = )?(alloca|load|store|getelementptr) (volatile )?")


def main() -> None:
    sys.path[:] = sys.argv[1:]
    json.dump(dump(sys.stdin.buffer.read()), sys.stdout)


def dump(data: bytes) -> dict[str, Any]:
    import pyqir

    try:
        if data.startswith(_BITCODE_MAGIC):
            module = pyqir.Module.from_bitcode(pyqir.Context(), data)
        else:
            text = data.decode("utf-8-sig", "replace")
            module = pyqir.Module.from_ir(pyqir.Context(), text, "program")
    except ValueError as error:
        return {"error": str(error)}
    if problem := module.verify():
        return {"error": problem}
    text = str(module)
    layout = re.search(r'^target datalayout = "(.*)"', text, re.MULTILINE)
    return {
        "functions": {f.name: _function(f) for f in module.functions if f.basic_blocks},
        "globals": {
            _global_name(variable): _typed(variable.initializer)
            for variable in module.global_variables
        },
        "types": dict(re.findall(r"^(%.*) = type (.*)", text, re.MULTILINE)),
        "layout": layout[1] if layout else "",
    }


def _typed(value: Any) -> list[Any] | None:
    return None if value is None else [_type_text(value.type, value), _constant(value)]


def _type_text(kind: Any, shown_in: Any) -> str:
    """Text that starts with the type. PyQIR prints one only as a part of a value, and slowly."""
    import pyqir

    if isinstance(kind, pyqir.IntType):
        return f"i{kind.width}"
    if isinstance(kind, pyqir.PointerType):
        return "ptr"
    return "double" if kind.is_double else _BEFORE_TYPE.sub("", str(shown_in))


def _global_name(variable: Any) -> str:
    return str(variable).partition(" = ")[0]


def _constant(value: Any) -> list[Any]:
    import pyqir

    if isinstance(value, pyqir.IntConstant):
        return ["int", value.value, value.type.width]
    if isinstance(value, pyqir.FloatConstant):
        return ["float", value.value]
    if isinstance(value, pyqir.Function):
        return ["function", value.name]
    if isinstance(value, pyqir.GlobalVariable):
        return ["global", _global_name(value)]
    return ["text", str(value)]


def _function(function: Any) -> dict[str, Any]:
    import pyqir

    blocks = function.basic_blocks
    bodies = [block.instructions for block in blocks]
    numbers = {block: k for k, block in enumerate(blocks)}
    local_values = [*function.params, *(instruction for body in bodies for instruction in body)]
    registers = {value: k for k, value in enumerate(local_values)}

    def operand(value: Any) -> list[Any]:
        if value in registers:
            return ["register", registers[value]]
        return ["block", numbers[value]] if value in numbers else _constant(value)

    def dumped(instruction: Any) -> dict[str, Any]:
        operands = instruction.operands
        fields = {
            "opcode": str(instruction.opcode).rpartition(".")[2].lower().replace("_", ""),
            "register": registers[instruction],
            "operands": [operand(value) for value in operands],
            "width": getattr(instruction.type, "width", 0),
            "operand_width": getattr(operands[0].type, "width", 0) if operands else 0,
        }
        if isinstance(instruction, pyqir.ICmp | pyqir.FCmp):
            fields["predicate"] = str(instruction.predicate).rpartition(".")[2].lower()
        elif isinstance(instruction, pyqir.Phi):
            fields["sources"] = [numbers[block] for _, block in instruction.incoming]
        elif isinstance(instruction, pyqir.Switch):
            fields["cases"] = [[operand(v), numbers[block]] for v, block in instruction.cases]
            fields["default"] = numbers[instruction.default]
        elif fields["opcode"] in ("alloca", "load"):
            held = getattr(instruction, "allocated_type", instruction.type)
            fields["type"] = _type_text(held, instruction)
        elif fields["opcode"] == "store":
            fields["type"] = _type_text(operands[0].type, instruction)
        elif fields["opcode"] == "getelementptr":
            fields["type"] = _BEFORE_TYPE.sub("", str(instruction))
        return fields

    return {
        "is_entry_point": pyqir.is_entry_point(function),
        "num_parameters": len(function.params),
        "names": [block.name or str(k) for k, block in enumerate(blocks)],
        "blocks": [[dumped(instruction) for instruction in body] for body in bodies],
    }


if __name__ == "__main__":
    main()
