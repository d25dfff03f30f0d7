"""Why an instruction was refused, in words that say what to write instead."""

import difflib
import math
import re
import unicodedata

import stim

from tsim_core.ir.extensions import EXTENSIONS
from tsim_core.ir.tags import GATES
from tsim_frontends.stim_text.extensions import EXTENSION_NAMES
from tsim_frontends.stim_text.spelling import ANGLE_COUNTS, takes
from tsim_frontends.stim_text.statements import NUMBER, Fields, placeholder_in

MAX_QUBIT = 2**24 - 1  # Stim keeps a target in 24 bits

_DASHES = re.compile("[\u2010-\u2015\u2212\ufe63\uff0d]")
_DECIMAL_COMMA = re.compile(r"(?<![\d.])(\d+),(\d+)(?![\d.])")
_PI_MULTIPLE = re.compile(
    r"([-+]?)(\d+(?:\.\d*)?|\.\d+)?\*?(?:np\.|math\.)?(?:pi|π)(?:/([1-9]\d{0,15}))?", re.IGNORECASE
)
_FRACTION = re.compile(r"([-+]?)(\d+)/([1-9]\d{0,15})")
_OTHER_NAMES = {
    "TDG": "T_DAG",
    "SDG": "S_DAG",
    "RZ": "R_Z",
    "RY": "R_Y",
    "RX": "R_X",
    "TOFFOLI": "CCX",
    "CCNOT": "CCX",
    "MEASURE": "M",
    "RESET": "R",
    "ELIF": "ELSE IF",
    "CSDG": "CS_DAG",
}
_SHOWN_CHARACTERS = 80


def shortened(text: str) -> str:
    """`text` in quotes, cut to fit a message."""
    text = text.strip()
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")


def diagnose(fields: Fields, refusal: str) -> str:
    """The likeliest cause of `refusal`, which is what Stim or the reader said of `fields`."""
    for cause in (_placeholder, _odd_character, _unknown_gate, _bad_arguments, _bad_targets):
        if found := cause(fields):
            return found
    refusal = " ".join(refusal.split())[: 4 * _SHOWN_CHARACTERS]
    if fields.name in GATES:
        refusal = re.sub(rf"\b{GATES[fields.name].carrier}\b", fields.name, refusal)
    return f"Cannot read {shortened(_written(fields))}. {refusal}"


def _written(fields: Fields) -> str:
    arguments = "" if fields.arguments is None else f"({fields.arguments})"
    return f"{fields.name}{arguments}{fields.targets}"


def _placeholder(fields: Fields) -> str | None:
    return placeholder_in(_written(fields))


def _odd_character(fields: Fields) -> str | None:
    text = _written(fields)
    if dash := _DASHES.search(text):
        return (
            f"{shortened(text)} has a typographic minus or dash (U+{ord(dash[0]):04X}). "
            "Write the plain minus sign '-'."
        )
    for character in text:
        if not (" " <= character <= "~" or character in "\tπ"):
            title = unicodedata.name(character, "a control character")
            return (
                f"Unexpected character U+{ord(character):04X} ({title}) in {shortened(text)}. "
                "Only comments and tags may hold it."
            )
    return None


def _unknown_gate(fields: Fields) -> str | None:
    known = {name for gate in stim.gate_data().values() for name in gate.aliases}
    known |= {*ANGLE_COUNTS, *EXTENSION_NAMES}
    if not fields.name or fields.name in known:
        return None
    name = fields.name[:_SHOWN_CHARACTERS]
    close = _OTHER_NAMES.get(name) or "".join(difflib.get_close_matches(name, sorted(known), 1))
    return f"Unknown gate {name!r}." + (f" Did you mean {close}?" if close else "")


def _bad_arguments(fields: Fields) -> str | None:
    name, _, arguments, targets = fields
    if arguments is None:
        if targets.startswith("("):
            return f"The arguments of {name} have no closing ')'."
        if targets.lstrip().startswith(("(", "[")):
            return f"Remove the space between {name} and {targets.lstrip()[0]!r}."
        if ANGLE_COUNTS.get(name):
            return f"{takes(name)}. Write {name}({', '.join(['0.25'] * ANGLE_COUNTS[name])})."
        return None
    if name in ("RX", "RY", "RZ"):
        return f"{name} is a reset and takes no angle. The rotation is {_OTHER_NAMES[name]}."
    words = [word.strip() for word in arguments.split(",")]
    counts = _argument_counts(name)
    with_points = _DECIMAL_COMMA.sub(r"\1.\2", arguments).replace(";", ",")
    if len(words) not in counts and with_points.count(",") + 1 in counts and "." in with_points:
        return (
            f"{shortened(f'{name}({arguments})')} has a decimal comma. "
            f"Write a point: {shortened(f'{name}({with_points})')}."
        )
    if all(NUMBER.fullmatch(word) and math.isfinite(float(word)) for word in words):
        return None
    if name not in ANGLE_COUNTS:
        return f"{name} takes plain finite numbers, but got {shortened(arguments)}."
    angles = [_half_turns(word) for word in words]
    way_out = "Write plain finite numbers." if ANGLE_COUNTS[name] else "Remove the parentheses."
    if len(angles) in counts and all(map(math.isfinite, angles)):
        way_out = f"Write {name}({', '.join(map(repr, angles))})."
    return f"{takes(name)}, but got {shortened(arguments)}. {way_out}"


def _argument_counts(name: str) -> range:
    if name in ANGLE_COUNTS:
        return range(ANGLE_COUNTS[name], ANGLE_COUNTS[name] + 1)
    if name in EXTENSION_NAMES:
        return EXTENSIONS[EXTENSION_NAMES[name]].arguments
    return stim.gate_data(name).num_parens_arguments_range if name else range(0)


def _half_turns(word: str) -> float:
    """What a user who wrote `word` as an angle meant, or NaN."""
    if NUMBER.fullmatch(word):
        return float(word)
    word = word.replace(" ", "")
    found = _PI_MULTIPLE.fullmatch(word) or _FRACTION.fullmatch(word)
    if found is None:
        return math.nan
    return float(found[1] + (found[2] or "1")) / float(found[3] or 1)


def _bad_targets(fields: Fields) -> str | None:
    if fields.arguments is not None and fields.targets.startswith("["):
        return f"A tag comes before the arguments: {fields.name}[tag](...)."
    if "," in fields.targets:
        return f"Separate the targets of {fields.name} with spaces, not commas."
    for digits in re.findall(r"\d{8,}", fields.targets):
        if float(digits) > MAX_QUBIT:
            return f"The index {shortened(digits)} is too large. The limit is {MAX_QUBIT}."
    return None
