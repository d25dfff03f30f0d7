"""The IR as users hold it: what circuits, instructions and samplers all build on."""
