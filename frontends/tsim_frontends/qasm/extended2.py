"""OpenQASM 2 with what people and pytket add to it, respelled for the reader of version 3."""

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
_KEYWORDS = (
    "angle|array|bit|bool|box|break|cal|case|complex|const|continue|ctrl|def|default|delay|"
    "duration|else|end|extern|float|for|im|in|input|int|inv|let|output|pow|qubit|return|"
    "stretch|switch|uint|void|while"
)
_RESERVED_REGISTER = re.compile(rf"\b[qc]reg\s+({_KEYWORDS})\b")
_STATEMENT = re.compile(r"[^;{}]+")
_CONDITION = re.compile(r"\s*if\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)")


def is_extended(text: str) -> bool:
    return _EXTENSIONS.search(text) is not None


def as_version3(text: str) -> str:
    for name in set(_RESERVED_REGISTER.findall(text)):
        text = re.sub(rf"\b{name}\b", f"{name}__", text)
    return _STATEMENT.sub(_with_powers, text) if "^" in text else text


def _with_powers(statement: re.Match[str]) -> str:
    """In an angle `^` is a power, and in a condition or an assignment it is XOR."""
    condition = _CONDITION.match(statement[0])
    start = condition.end() if condition else 0
    rest = statement[0][start:]
    return statement[0][:start] + (rest if "=" in rest else rest.replace("^", "**"))
