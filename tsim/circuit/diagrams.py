"""The `diagram` method of `Circuit`."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import stim

from tsim.wrappers.held_ir import CircuitBase


class DiagramMethods(CircuitBase):
    def diagram(
        self,
        type: str = "timeline-text",
        tick: int | range | None = None,
        filter_coords: Iterable[Iterable[float] | stim.DemTarget] = ((),),
        rows: int | None = None,
        height: float | None = None,
        width: float | None = None,
        zoomable: bool = True,
        *,
        scale_horizontally: float | None = None,
        labels: bool = False,
    ) -> Any:
        """Draw the circuit. `str` of the result is its source, and notebooks display it.

        Args:
            type: One of Stim's types, such as "timeline-text", "timeline-svg", "timeslice-svg",
                "detslice-svg" or "matchgraph-svg"; or "pyzx", "pyzx-dets" or "pyzx-meas".
            tick: The tick, or range of ticks, that a slice shows. The default is all of them.
            filter_coords: The detectors (by coordinate prefix) and observables that a detector
                slice shows.
            rows: How many rows the slices are arranged in.
            height: The height in a notebook, in pixels. Text has no size, so with `height` or
                `width` the timeline is drawn as SVG.
            width: The width in a notebook, in pixels. It takes precedence over `height`.
            zoomable: Whether Ctrl and the mouse wheel zoom the picture in a notebook.
            scale_horizontally: Stretches a ZX diagram's columns apart by this factor.
            labels: Whether a ZX diagram shows the index of each vertex.

        Raises:
            ValueError: The type cannot show one of the circuit's gates.

        >>> import tsim
        >>> print(tsim.Circuit("H 0\\nT 0\\nR_Z(0.125) 0\\nM 0").diagram())
        q0: -H-T-R_Z(0.125)-M:rec[0]-
        """
        from tsim.diagrams.drawing import ZX_TYPES, canonical_type, draw

        display = {"height": height, "width": width, "zoomable": zoomable}
        if type in ZX_TYPES:
            if tick is not None or rows is not None or filter_coords != ((),):
                raise ValueError(f"The {type} diagram takes no tick, rows or filter_coords.")
            stretch = 1 if scale_horizontally is None else scale_horizontally
            if not isinstance(stretch, numbers.Real) or not 0 < float(stretch) < math.inf:
                raise ValueError(
                    f"scale_horizontally must be a positive number, but got {stretch!r}."
                )
            return self._zx_diagram(type, stretch, labels, **display)  # type: ignore[attr-defined]
        if type == "timeline-text" and (height is not None or width is not None):
            type = "timeline-svg"
        with self._naming_lines():
            return draw(self._ir, canonical_type(type), tick, filter_coords, rows, **display)
