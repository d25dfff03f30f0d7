"""The calls with which pytket-qir keeps classical registers."""

from dataclasses import dataclass
from typing import Any

from tsim_frontends.qir.paths import Paths
from tsim_frontends.qir.values import INTEGER_BITS, Number, aligned, is_integer
from tsim_frontends.translation.bits import ZERO, Bit
from tsim_frontends.translation.builder import check_width

_FORMER_NAMES = {
    "create_reg": "create_creg",
    "read_bit_from_reg": "get_creg_bit",
    "set_one_bit_in_reg": "set_creg_bit",
    "read_all_bits_from_reg": "get_int_from_creg",
    "set_all_bits_in_reg": "set_creg_to_int",
}
_MACHINE_STATE = ("___random_", "___set_random_", "___get_current_shot")


@dataclass(frozen=True, eq=False)
class Register:
    size: int


def register_call(paths: Paths, function: str, arguments: list[Any]) -> Any:
    match _FORMER_NAMES.get(function, function), arguments:
        case "create_creg", [int(size)] if size >= 0:
            check_width(size)
            created = Register(size)
            paths.initial.update(((created, k), ZERO) for k in range(size))
            return created
        case "get_creg_bit", [Register() as register, index]:
            return paths.for_each_case([index], lambda k: paths.read(_key(register, k)))
        case "set_creg_bit", [Register() as register, index, Bit() as bit]:
            paths.for_each_case([index], lambda k: paths.write(_key(register, k), bit))
        case "get_int_from_creg", [Register() as register]:
            size = min(register.size, INTEGER_BITS)
            bits = (*(paths.read((register, k)) for k in range(size)), ZERO)
            return Number(bits[:INTEGER_BITS], columns=size)
        case "set_creg_to_int", [Register() as register, value] if is_integer(value):
            for k, bit in zip(range(register.size), *aligned([value], register.size), strict=False):
                paths.write((register, k), bit)
        case _ if function.startswith(_MACHINE_STATE):
            raise ValueError("Quantinuum's random generator and shot number are not simulated.")
        case _:
            raise ValueError("this function is not supported.")
    return None


def _key(register: Register, index: Any) -> tuple[Register, int]:
    if index not in range(register.size):
        raise ValueError(f"a register of {register.size} bits has no bit {index}.")
    return register, index
