"""Linear algebra over GF(2), on vectors held in Python integers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

Value = TypeVar("Value")

_RECENT = 24
# NumPy transposes this many bits while Python moves one, after a start like that of so many rows.
_BITS_PER_LOOP, _SET_UP = 600, 100


def ones(vector: int) -> Iterator[int]:
    """The positions of the 1s, in ascending order."""
    if vector.bit_count() > 24:
        yield from np.flatnonzero(to_bits(vector, vector.bit_length())).tolist()
        return
    while vector:
        rest = vector & (vector - 1)
        yield (vector ^ rest).bit_length() - 1
        vector = rest


def lowest(vector: int) -> int:
    return (vector & -vector).bit_length() - 1


def parity(vector: int) -> int:
    return vector.bit_count() & 1


def to_bits(vector: int, length: int) -> np.ndarray:
    packed = np.frombuffer(vector.to_bytes((length + 7) // 8, "little"), dtype=np.uint8)
    return np.unpackbits(packed, count=length, bitorder="little").view(np.bool_)


def from_bits(bits: np.ndarray) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def to_words(vector: int, words: int) -> np.ndarray:
    return np.frombuffer(vector.to_bytes(8 * words, "little"), dtype=np.uint64).copy()


def from_words(words: np.ndarray) -> int:
    return int.from_bytes(words.tobytes(), "little")


def combine(vectors: Sequence[int] | Mapping[int, int], selection: int) -> int:
    """The sum of the vectors at the positions of the 1s of `selection`."""
    total = 0
    for position in ones(selection):
        total ^= vectors[position]
    return total


class Recalling(Generic[Value]):
    """A linear function that starts from a recent result when the argument is near that one's.

    In a long circuit, neighbouring vectors are long but nearly equal.
    """

    def __init__(
        self, linear: Callable[[int], Value], add: Callable[[Value, Value], Value]
    ) -> None:
        self._linear = linear
        self._add = add
        self._recent: deque[tuple[int, Value]] = deque([(0, linear(0))], maxlen=_RECENT)

    def __call__(self, vector: int) -> Value:
        if vector.bit_count() < _RECENT // 2:
            return self._linear(vector)
        near, known = min(self._recent, key=lambda entry: (entry[0] ^ vector).bit_count())
        if (near ^ vector).bit_count() < vector.bit_count():
            value = self._add(known, self._linear(near ^ vector))
        else:
            value = self._linear(vector)
        self._recent.append((vector, value))
        return value


def combiner(vectors: Sequence[int] | Mapping[int, int]) -> Callable[[int], int]:
    """`combine` for many selections from the same vectors."""
    return Recalling(lambda selection: combine(vectors, selection), int.__xor__)


def transpose(vectors: Sequence[int], length: int) -> list[int]:
    """`length` vectors, of which the i-th holds bit i of each given one."""
    count = sum(vector.bit_count() for vector in vectors)
    if count * _BITS_PER_LOOP > (len(vectors) + _SET_UP) * (length + _SET_UP) and length:
        return _transpose_in_tiles(vectors, length)
    result = [0] * length
    for index, vector in enumerate(vectors):
        for position in ones(vector):
            result[position] |= 1 << index
    return result


def _transpose_in_tiles(vectors: Sequence[int], length: int) -> list[int]:
    """A tile of 8 by 8 bits is one word, which three swaps transpose."""
    size, height = (length + 7) // 8, (len(vectors) + 7) // 8
    packed = b"".join(vector.to_bytes(size, "little") for vector in vectors)
    octets = np.frombuffer(packed.ljust(8 * height * size, b"\0"), np.uint8)
    tiles = octets.reshape(height, 8, size).transpose(2, 0, 1).copy().view("<u8")
    for shift, mask in (7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0xF0F0F0F0):
        swapped = (tiles ^ tiles >> shift) & mask
        tiles ^= swapped ^ swapped << shift
    rows = tiles.view(np.uint8).transpose(0, 2, 1).tobytes()
    return [int.from_bytes(rows[k * height : (k + 1) * height], "little") for k in range(length)]


def thinned(vectors: Iterable[int]) -> Iterator[int]:
    """Vectors of the same span: each less the recent one that it is nearest to, if any is near."""
    recent = deque([0], maxlen=_RECENT)
    for vector in vectors:
        if vector.bit_count() < _RECENT // 2:
            yield vector
            continue
        yield min(vector, *(vector ^ other for other in recent), key=int.bit_count)
        recent.append(vector)


class Echelon:
    """A basis in which each row has its own lowest bit, its pivot.

    Only bits in `pivots_within` become pivots. The others ride along, which records how a row
    was made.
    """

    def __init__(self, vectors: Iterable[int] = (), pivots_within: int = -1) -> None:
        self.rows: dict[int, int] = {}
        self.pivots = 0
        self._within = pivots_within
        for vector in vectors:
            self.add(vector)

    def add(self, vector: int) -> int | None:
        """Keep the vector and return None, or return the bits that ride along if it is spanned."""
        while part := vector & self._within:
            pivot = lowest(part)
            if pivot not in self.rows:
                self.rows[pivot] = vector
                self.pivots |= 1 << pivot
                return None
            vector ^= self.rows[pivot]
        return vector

    def reduce(self, vector: int) -> int:
        """The vector plus the rows that clear its pivots."""
        while hit := vector & self.pivots:
            vector ^= self.rows[lowest(hit)]
        return vector

    def reduced(self) -> dict[int, int]:
        """The rows by ascending pivot, changed so that each holds no pivot but its own."""
        sum_of = combiner(self.rows)
        for pivot in sorted(self.rows, reverse=True):
            self.rows[pivot] ^= sum_of(self.rows[pivot] & self.pivots ^ 1 << pivot)
        return dict(sorted(self.rows.items()))
