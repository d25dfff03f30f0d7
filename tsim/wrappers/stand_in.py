"""How Stim's own functions take Tsim's circuits and instructions without misreading them."""

from typing import Any, ClassVar


class StandIn:
    """Wraps a Stim object `_ir`, and passes for one wherever Stim expects that type.

    A real subclass would not do: Stim's C++ would read the tagged form and run T as S. A stand-in
    is asked for its value on every call, so it can give a true Clifford equivalent or refuse.
    """

    _stim_type: ClassVar[type]
    _ir: Any

    def _for_stim(self) -> Any:
        """What Stim may act on in place of this object. Raises if there is nothing."""
        raise NotImplementedError

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # `isinstance` falls back on this, and Stim, PyMatching and stimcirq dispatch by it.
        return self._stim_type

    def __dir__(self) -> list[str]:
        return sorted({*dir(type(self)), *vars(self)})

    def _pybind11_conduit_v1_(self, *request: object) -> object:
        """pybind11's protocol for getting a C++ pointer from a foreign object."""
        if self._ir._pybind11_conduit_v1_(*request) is None:
            return None  # an overload that wants some other type
        self._lent = self._for_stim()  # the pointer must outlive this call
        return self._lent._pybind11_conduit_v1_(*request)


def unwrapped(value: Any) -> Any:
    """The tagged Stim object inside a stand-in. Anything else is returned as it is."""
    return value._ir if isinstance(value, StandIn) else value
