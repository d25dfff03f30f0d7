"""Drawing a graph in PyZX's colours, as an SVG that needs no script and no network."""

import html
from fractions import Fraction

from tsim_core.zx_graphs.graph import BOUNDARY, Graph, Spider

_PITCH = 50  # pixels between rows, and between columns
_MARGIN = 1.2  # in rows
_RADIUS = 8
_NAMED_PARAMETERS = 3  # a longer sum is shown in full only on hover
_FILLS = {"Z": "#ccffcc", "X": "#ff8888", BOUNDARY: "black"}
_BOLD, _THIN = 2.6, 1


def to_svg(graph: Graph, stretch: float = 1, numbered: bool = False) -> str:
    """`stretch` scales the gaps between columns, and `numbered` shows each spider's index."""
    rows = [spider.row for spider in graph.spiders] or [0]
    columns = [spider.column * stretch for spider in graph.spiders] or [0]
    top, left = min(rows) - _MARGIN / 2, min(columns) - _MARGIN
    height = round((max(rows) + _MARGIN / 2 - top) * _PITCH)
    width = round((max(columns) + _MARGIN - left) * _PITCH)
    places = [
        (round((spider.column * stretch - left) * _PITCH), round((spider.row - top) * _PITCH))
        for spider in graph.spiders
    ]
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" '
        'font-family="sans-serif" font-size="11" text-anchor="middle">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
    ]
    for edge in sorted(graph.edges, key=graph.is_bold):
        (x1, y1), (x2, y2) = places[edge.first], places[edge.second]
        colour = "#0088ff" if edge.hadamard else "#999999" if edge.single else "black"
        dashes = ' stroke-dasharray="5 3"' if edge.hadamard else ""
        line = "L"
        if graph.curved and (y1 != y2 or abs(x1 - x2) > 3 * _PITCH * stretch):
            (x1, y1), (x2, y2) = sorted([(x1, y1), (x2, y2)], key=lambda place: place[::-1])
            line = f"Q{(x1 + x2) // 2 + (y2 - y1) // 5} {(y1 + y2) // 2 - (x2 - x1) // 8} "
        parts.append(
            f'<path d="M{x1} {y1}{line}{x2} {y2}" fill="none" stroke="{colour}" '
            f'stroke-width="{_BOLD if graph.is_bold(edge) else _THIN}"{dashes}/>'
        )
    for index, (spider, (x, y)) in enumerate(zip(graph.spiders, places, strict=True)):
        parts.append(_spider(graph, spider, x, y))
        if numbered:
            parts.append(_text(str(index), x + 2 * _RADIUS, y - _RADIUS // 2, "#777777"))
    return "\n".join([*parts, "</svg>"])


def _spider(graph: Graph, spider: Spider, x: int, y: int) -> str:
    radius = 2.5 if spider.kind == BOUNDARY else _RADIUS - 2 * spider.thin
    names = [f"{graph.letter}{index}" for index in spider.parameters]
    meanings = [f"{n}: {graph.meanings[i]}" for n, i in zip(names, spider.parameters, strict=True)]
    title = "<title>" + html.escape("\n".join(meanings)) + "</title>" if names else ""
    drawn = (
        f'<circle cx="{x}" cy="{y}" r="{radius}" fill="{_FILLS[spider.kind]}" stroke="black" '
        f'stroke-width="{_THIN if spider.thin else _BOLD}">{title}</circle>'
    )
    if len(names) > _NAMED_PARAMETERS:
        names[_NAMED_PARAMETERS - 1 : -1] = ["…"]
    phase = "+".join([*filter(None, [_angle(spider.half_turns)]), *names])
    if phase:
        drawn += _text(phase, x, y + radius + 12, "#0000dd")
    if spider.label:
        drawn += _text(spider.label, x, y - radius - 5, "black")
    return drawn


def _text(content: str, x: float, y: float, colour: str) -> str:
    """Text on a white halo, which is drawn first, as many renderers lack `paint-order`."""
    styles = ('fill="white" stroke="white" stroke-width="3" aria-hidden="true"', f'fill="{colour}"')
    return "".join(f'<text x="{x}" y="{y}" {s}>{html.escape(content)}</text>' for s in styles)


def _angle(half_turns: Fraction) -> str:
    angle = 1 - (1 - half_turns) % 2
    if not angle:
        return ""
    if angle.denominator not in (1, 2, 4, 8, 16, 32):
        return f"{float(angle):.4g}π"
    multiple = {1: "", -1: "-"}.get(angle.numerator, str(angle.numerator))
    return f"{multiple}π" + (f"/{angle.denominator}" if angle.denominator > 1 else "")
