"""Detectors that mark a shot, such as one in which a bounded loop was cut off."""

import stim

UNFINISHED_TAG = "unfinished"


def marking_detectors(circuit: stim.Circuit) -> int:
    """A mask of them. A 1 is the mark itself, so they are never relative to a reference."""
    mask = position = 0
    for entry in circuit:  # type: ignore[attr-defined]
        if isinstance(entry, stim.CircuitRepeatBlock):
            body = entry.body_copy()
            size, repeats = body.num_detectors, entry.repeat_count
            if size and (inner := marking_detectors(body)):
                mask |= int(f"{inner:0{size}b}" * repeats, 2) << position
            position += size * repeats
        elif entry.name == "DETECTOR":
            mask |= (entry.tag == UNFINISHED_TAG) << position
            position += 1
    return mask
