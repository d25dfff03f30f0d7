"""The engine. It knows the IR and no file format or framework."""

from tsim_core.support.moved_modules import keep_former_names as _keep_former_names

_keep_former_names(
    {
        "tsim_core.engine": "tsim_core.support.errors",
        "tsim_core.options": "tsim_core.support.options",
        "tsim_core.sampling.counts": "tsim_core.counting.counts",
        "tsim_core.sampling.estimates": "tsim_core.counting.estimates",
    }
)
