"""Rewrite the markers of a text diagram as the gates that they stand for."""

import re

from tsim.diagrams.markers import Markers

_ERROR = re.compile(r"(?<![A-Z_])(?:E\[([XYZ])\]|I?I_ERROR|HERALDED_ERASE)\(([^)]*)\)")
# A label ends where its wire resumes. A minus sign or a space before a digit is part of it.
_LABEL = re.compile(r"(?:[^- ]|(?<=[^- ])[- ](?=\d))*")
_WIRE = re.compile(r" *q\d+: ")


def relabel_text(text: str, markers: Markers) -> str:
    lines = text.split("\n")
    starts = {
        found.start() for line in lines for found in _ERROR.finditer(line) if found[2] in markers
    }
    pieces: list[list[str]] = [[] for _ in lines]
    done = 0
    for start in sorted(starts):
        labels = [_label_at(line, start) for line in lines]
        renamed = [_renamed(label, markers) for label in labels]
        stop, width = start + max(map(len, labels)), max(map(len, renamed))
        for line, label, parts in zip(lines, renamed, pieces, strict=True):
            if _WIRE.match(line):
                cell = label.ljust(width, "-")
            else:
                cell = _resized(line[start:stop].ljust(stop - start), width)
            parts += [line[done:start], cell]
        done = stop
    return "\n".join(
        ("".join(parts) + line[done:]).rstrip() for line, parts in zip(lines, pieces, strict=True)
    )


def _label_at(line: str, start: int) -> str:
    found = _LABEL.match(line, start) if _WIRE.match(line) else None
    return found[0] if found else ""


def _renamed(label: str, markers: Markers) -> str:
    found = _ERROR.match(label)
    if not found or found[2] not in markers:
        return label
    gate = markers[found[2]]
    pauli = (found[1] or gate.pauli) * gate.lettered
    angles = f"({','.join(f'{angle:.6g}' for angle in gate.angles)})" if gate.angles else ""
    condition = gate.condition and f"({gate.condition})"
    return gate.name + (f"[{pauli}]" if pauli else "") + angles + condition + label[found.end() :]


def _resized(cell: str, width: int) -> str:
    """A cell between wires holds a link or a piece of a tick's bracket, at one end or neither."""
    first, filler, last = cell[0], cell[1], cell[-1]
    if width == 1:
        return last if first == filler else first
    return first + filler * (width - 2) + last
