"""What early tools wrote for OpenQASM 3, and what people and pytket add to version 2.

Both are respelled, line for line, for the parser of version 3.
"""

import re

_EXTENSIONS = re.compile(
    r"""
    include \s* "hqslib1
    | \bif \s* \( (?! \s* \w+ \s* == \s* \d+ \s* \) )   # any other test than a register's value
    | [;)] \s* \w+ \s* (?: \[ \s* \d+ \s* \] \s* )? = (?!=)   # an assignment
    # Qiskit would test the register again after each of its bits.
    | \bif \s* \( \s* (\w+) [^)]* \) \s* measure [^;]* -> \s* \1 \s* ;
    """,
    re.VERBOSE,
)
_KEYWORDS = re.compile(
    r"\b(?:angle|array|bit|bool|box|break|cal|case|complex|const|continue|ctrl|def|default|delay|"
    r"duration|else|end|extern|false|float|for|im|in|input|int|inv|let|negctrl|nop|output|pow|"
    r"qubit|return|stretch|switch|true|uint|void|while)\b"
)
_DECLARATION = re.compile(r"\b(?:[qc]reg|gate)\s[^;{]*")
_OPAQUE = re.compile(r"\bopaque\s[^;]*;")
# Quantinuum's hints to its scheduler, which pytket reads as barriers.
_HINT = re.compile(r"(?<=[;)}{])(\s*)(sleep|order\d+|group\d+)\b *(?:\([^;\n]*\))?(?=[^;=]*;)")
_DELAY = re.compile(r"\bdelay(?=\s*\()")
_STATEMENT = re.compile(r"[^;{}]+")
_CONDITION = re.compile(r"\s*if\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)")
_LATE_SIZE = re.compile(r"\b(qubit|bit) +(\w+) *(\[[^][\n]*\])(?= *[;=])")
_UNTYPED_COUNTER = re.compile(r"\bfor +(?=\w+ +in *(?:\[|\{[-\d, ]*\}))")


def is_extended(text: str) -> bool:
    """Whether this version 2 program needs more than Qiskit's parser knows."""
    return _EXTENSIONS.search(text) is not None


def from_version2(text: str) -> str:
    text = _OPAQUE.sub(lambda found: "\n" * found[0].count("\n"), text)
    declared = " ".join(_DECLARATION.findall(text))
    for name in set(_KEYWORDS.findall(declared)):
        text = re.sub(rf"\b{name}\b", f"{name}__", text)
    own = set(re.findall(r"\w+", declared))
    text = _HINT.sub(lambda found: found[0] if found[2] in own else f"{found[1]}barrier ", text)
    text = _DELAY.sub("u0", text)
    return _STATEMENT.sub(_with_powers, text) if "^" in text else text


def from_early_version3(text: str) -> str:
    """`qubit q[2];` and `for i in [0:1]`, which the language no longer has."""
    return _UNTYPED_COUNTER.sub("for int ", _LATE_SIZE.sub(r"\1\3 \2", text))


def _with_powers(statement: re.Match[str]) -> str:
    """In an angle `^` is a power, and in a condition or an assignment it is XOR."""
    condition = _CONDITION.match(statement[0])
    start = condition.end() if condition else 0
    rest = statement[0][start:]
    return statement[0][:start] + (rest if "=" in rest else rest.replace("^", "**"))
