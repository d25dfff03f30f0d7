"""Redraw the markers of an SVG diagram as the gates that they stand for."""

import html
import re

from tsim.diagrams.markers import Label, Markers


def _box_pattern(name: str, subscript: str) -> str:
    return (
        r'<rect x="([^"]+)" y="([^"]+)" width="32" height="32"[^>]*/>\n'
        rf"<text[^>]*>{name}(?:<tspan[^>]*>({subscript})</tspan>)?</text>\n"
    )


_BOX = re.compile(_box_pattern("(?:E|ERR|HErase)", "[IXYZ]+"))
_PROBABILITY = re.compile(r'<text[^>]*stroke="red"[^>]*>([^<]*)</text>\n')
# Stim prints a channel's probability once, after one of its boxes.
_ONE_QUBIT = _box_pattern("ERR", "I") + _PROBABILITY.pattern
_TWO_QUBITS = f"(?:{_box_pattern('ERR', 'II')}(?:{_PROBABILITY.pattern})?){{2}}"
_PRODUCT = f"(?:{_box_pattern('E', '[XYZ]')})+{_PROBABILITY.pattern}"
_HERALD = _box_pattern("HErase", "") + _PROBABILITY.pattern
_CHANNEL = re.compile(f"{_HERALD}|{_ONE_QUBIT}|{_TWO_QUBITS}|{_PRODUCT}")
_FILL = "#ffe9a8"
_SIDE = 32
_LONGEST_LINE = 7  # characters that fit in a box and can still be read
_CHARACTER_WIDTH = 0.6  # of a monospace font, over its size


def relabel_svg(svg: str, markers: Markers) -> str:
    def redraw(channel: re.Match[str]) -> str:
        probability = _PROBABILITY.search(channel[0])
        label = markers.get(probability[1]) if probability else None
        if label is None:
            return channel[0]
        boxes = [
            (float(left), float(top), (subscript.strip("I") or label.pauli) * label.lettered)
            for left, top, subscript in _BOX.findall(channel[0])
        ]
        left, top, _ = max(boxes, key=lambda box: box[1])
        return "".join(_box(label, *box) for box in boxes) + _angles(label, left, top)

    return _CHANNEL.sub(redraw, svg)


def _box(label: Label, left: float, top: float, pauli: str) -> str:
    title = f"{label.name}({', '.join(map(repr, label.angles))})" if label.angles else label.name
    title = html.escape(f"{title} {label.condition}".strip())
    frame = (
        f'<rect x="{left:.10g}" y="{top:.10g}" width="{_SIDE}" height="{_SIDE}" stroke="black" '
        f'fill="{_FILL}"><title>{title}</title></rect>\n'
    )
    name = label.name.removesuffix("_DAG")
    is_inverse = name != label.name
    if len(name) > _LONGEST_LINE and "_" in name and not pauli:
        return frame + _stacked(name.split("_"), left + _SIDE / 2, top + _SIDE / 2)
    size = min(30, int((_SIDE - 2) / (_CHARACTER_WIDTH * (len(name) + is_inverse))))
    if is_inverse:
        name += f'<tspan baseline-shift="super" font-size="{max(size // 2, 9)}">†</tspan>'
    middle = left + _SIDE / 2
    if pauli:
        return (
            frame
            + _text(name, middle, top + 10, min(size, 11))
            + _text(pauli, middle, top + 23, 16)
        )
    return frame + _text(name, middle, top + _SIDE / 2, size)


def _stacked(words: list[str], x: float, y: float) -> str:
    size = min(10, int((_SIDE - 2) / (_CHARACTER_WIDTH * max(map(len, words)))))
    first = y - size * (len(words) - 1) / 2
    return "".join(_text(word, x, first + size * line, size) for line, word in enumerate(words))


def _angles(label: Label, left: float, top: float) -> str:
    if label.condition:
        return _text(html.escape(label.condition), left + _SIDE / 2, top + _SIDE + 6, 8)
    size = 10 if len(label.angles) == 1 else 7
    return "".join(
        _text(f"{angle:.6g}", left + _SIDE / 2, top + _SIDE + 1 + size * (line + 0.5), size)
        for line, angle in enumerate(label.angles)
    )


def _text(content: str, x: float, y: float, size: int) -> str:
    return (
        '<text dominant-baseline="central" text-anchor="middle" font-family="monospace" '
        f'font-size="{size}" x="{x:.10g}" y="{y:.10g}" pointer-events="none">{content}</text>\n'
    )
