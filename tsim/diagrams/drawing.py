"""Choose how each type of diagram is drawn for a given circuit."""

import html
from collections.abc import Iterable
from typing import Any

import stim

from tsim.diagrams.diagram import Diagram
from tsim.diagrams.markers import with_markers
from tsim.diagrams.slices import gate_that_spreads_a_detector
from tsim.diagrams.svg_labels import relabel_svg
from tsim.diagrams.text_labels import relabel_text
from tsim_core.error_model import detector_error_model
from tsim_core.ir.clifford import expand_clifford_rotations, first_non_clifford, without_rotations
from tsim_core.ir.extensions import EXTENSIONS
from tsim_core.ir.features import features, of_kind, refuse_features
from tsim_core.ir.limits import MAX_OPERATIONS, check_size
from tsim_core.ir.tags import gate_of, instructions
from tsim_core.support.errors import TooLargeError

SVG_TYPES = (
    "timeline-svg",
    "timeslice-svg",
    "detslice-svg",
    "detslice-with-ops-svg",
    "matchgraph-svg",
)
TYPES = (
    *SVG_TYPES,
    *(f"{name}-html" for name in SVG_TYPES),
    *("timeline-text", "detslice-text", "interactive", "interactive-html"),
    *("timeline-3d", "timeline-3d-html", "matchgraph-3d", "matchgraph-3d-html"),
)
ZX_TYPES = ("pyzx", "pyzx-dets", "pyzx-meas")
_OLD_SPELLINGS = {
    "time+detector-slice": "detslice-with-ops",
    "detector-slice": "detslice",
    "time-slice": "timeslice",
    "match-graph": "matchgraph",
}
_MOST_QUBITS = 100_000
_WITH_GATES = ("timeline", "timeslice", "detslice-with-ops")


def canonical_type(type: str) -> str:
    """The entry of `TYPES` that `type` spells. Stim also accepts older and shorter names."""
    name = str(type)
    for old, new in _OLD_SPELLINGS.items():
        name = name.replace(old, new)
    for spelling in (name, f"{name}-svg", name.replace("-html", "-svg-html")):
        if spelling in TYPES:
            return spelling
    raise ValueError(
        f"Unrecognized diagram type: {type!r}. The types are {', '.join(sorted(TYPES + ZX_TYPES))}."
    )


def draw(
    circuit: stim.Circuit,
    type: str,
    tick: int | range | None,
    filter_coords: Iterable[Any] | None,
    rows: int | None,
    **display: Any,
) -> Diagram:
    """The diagram of an entry of `TYPES`. `display` holds the size and zoom of `Diagram`."""
    if type.endswith("-svg-html"):
        picture = type.removesuffix("-html")
        return draw(circuit, picture, tick, filter_coords, rows, **display).as_page()
    _check_limits(circuit, type, tick)
    filters = _as_filters(filter_coords)
    if type.startswith("detslice") and first_non_clifford(circuit):
        refuse_features(circuit, f"The {type} diagram", {*EXTENSIONS} - of_kind("gate"))
        _check_slices(circuit, type, tick, filters)
    options: dict[str, Any] = {"tick": tick, "filter_coords": filters, "rows": rows}
    return Diagram(_source(circuit, type, options), kind_of(type), **display)


def kind_of(type: str) -> str:
    if type.endswith("-svg"):
        return "svg"
    return "html" if type.endswith(("-html", "interactive")) else "text"


def _check_limits(circuit: stim.Circuit, type: str, tick: int | range | None) -> None:
    if circuit.num_qubits > _MOST_QUBITS:
        raise TooLargeError(
            f"A diagram has a place for every qubit up to the highest, {circuit.num_qubits - 1:,}. "
            f"The limit is {_MOST_QUBITS:,} qubits."
        )
    if type.startswith("matchgraph") or ("slice" in type and tick is None):
        check_size(circuit)  # these unroll the loops
    # Stim draws a loop once, but lists the qubit of every measurement that it makes.
    measurements = circuit.num_measurements
    if type.startswith((*_WITH_GATES, "interactive")) and measurements > MAX_OPERATIONS:
        raise TooLargeError(
            f"With its REPEAT blocks unrolled the circuit has {measurements:,} measurements. "
            f"The limit for a diagram is {MAX_OPERATIONS:,}."
        )


def _source(circuit: stim.Circuit, type: Any, options: dict[str, Any]) -> str:
    tagged = any(map(gate_of, instructions(circuit))) or bool(features(circuit))
    if tagged and type.startswith(_WITH_GATES) and "-3d" not in type:
        return _with_gate_names(circuit, type, options)
    gate = first_non_clifford(circuit) if tagged else None
    if gate and type.startswith("matchgraph"):
        model = detector_error_model(
            circuit, decompose_errors=True, ignore_decomposition_failures=True
        )
        return str(model.diagram(type))
    if tagged and not type.startswith(("detslice", "matchgraph")):
        refuse_features(circuit, f"The {type} diagram")
    if gate and not type.startswith("detslice"):
        raise ValueError(
            f"The {type} diagram cannot show the non-Clifford gate {gate.name}. "
            "Use timeline-svg, timeslice-svg or timeline-text."
        )
    if tagged:
        circuit = without_rotations(circuit)
    source = str(circuit.diagram(type, **options))
    if type.startswith("interactive"):
        # Stim pastes the circuit into the page, where a tag could end the element that holds it.
        text = f">{circuit}</textarea>"
        source = source.replace(text, f">{html.escape(str(circuit), quote=False)}</textarea>", 1)
    return source


def _with_gate_names(circuit: stim.Circuit, type: Any, options: dict[str, Any]) -> str:
    if type.startswith("detslice"):
        # Detectors must pass through the Clifford rotations, which a marker would hide.
        circuit = expand_clifford_rotations(circuit)
    marked, markers = with_markers(circuit)
    source = str(marked.diagram(type, **options))
    return (relabel_text if type.endswith("-text") else relabel_svg)(source, markers)


def _as_filters(filter_coords: Any) -> list[Any]:
    if filter_coords is None:
        return [()]
    if isinstance(filter_coords, str | stim.DemTarget):
        return [filter_coords]
    return [
        entry if isinstance(entry, str) or not isinstance(entry, Iterable) else tuple(entry)
        for entry in filter_coords
    ]


def _check_slices(
    circuit: stim.Circuit, type: str, tick: int | range | None, filters: list[Any]
) -> None:
    first_tick = tick.start if isinstance(tick, range) else tick or 0
    targets = ["D" if entry == () else entry for entry in filters]
    if gate := gate_that_spreads_a_detector(circuit, first_tick, targets):
        raise ValueError(
            f"The {type} diagram does not exist here: before the non-Clifford gate {gate.name}, a "
            "detector or observable is not a Pauli product. Choose ticks after the gate, select "
            "other detectors with filter_coords, or use timeslice-svg."
        )
