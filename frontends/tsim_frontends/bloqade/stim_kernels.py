"""Kernels of Bloqade's Stim dialect, written by its own emitter but with every digit."""

import io
from typing import Any

import stim
from bloqade.stim import groups
from bloqade.stim.emit import EmitStimMain
from kirin import ir
from kirin.dialects import func, py

from tsim_frontends import stim_text
from tsim_frontends.translation.errors import check_length


def from_stim_kernel(kernel: ir.Method) -> stim.Circuit:
    text = io.StringIO()
    try:
        _Emitter(dialects=groups.main, io=text).run(kernel)
    except Exception as error:  # the kernel is the user's code, and may fail in any way
        raise ValueError(f"{kernel.sym_name}: {error}") from error
    return stim_text.parse(text.getvalue(), f"The Stim text of {kernel.sym_name}")


class _Emitter(EmitStimMain):
    _executed = 0

    def frame_eval(self, frame: Any, node: Any) -> Any:
        self._executed += 1
        check_length(self._executed // 10)
        if type(node).__name__ == "ConstFloat":
            return (repr(float(node.value)),)
        if isinstance(node, py.Constant):
            value = node.value.unwrap()
            return ("!" * value if isinstance(value, bool) else str(value),)
        if isinstance(node, func.Invoke):
            return self._invoke(node.callee.code, ["", *frame.get_values(node.inputs)])
        if isinstance(node, func.Return | func.ConstantNone) or node.dialect.name == "debug":
            return ("",) * len(node.results)
        return super().frame_eval(frame, node)

    def _invoke(self, code: Any, arguments: list[str]) -> tuple[str]:
        if self.state.depth >= self.max_depth:
            raise ValueError("the kernel recurses too deeply.")
        with self.new_frame(code) as frame:
            frame.set_values(code.body.blocks[0].args, arguments)
            self.frame_eval(frame, code)
            return (frame.get(code.body.blocks[-1].last_stmt.value),)

    def eval_fallback(self, frame: Any, node: ir.Statement) -> Any:
        """Bloqade's emitter would skip the statement."""
        raise ValueError(f"the statement {node.name} is not supported.")
