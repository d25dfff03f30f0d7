"""Stim's text format with Tsim's extra gates, to and from the IR."""

from tsim_core.ir.exact_text import exact_text as to_tagged_text
from tsim_frontends.stim_text.locations import check_runnable, instruction_lines
from tsim_frontends.stim_text.reader import adopt, parse
from tsim_frontends.stim_text.writer import to_text

__all__ = ["adopt", "check_runnable", "instruction_lines", "parse", "to_tagged_text", "to_text"]
