"""Tsim inside other tools: sinter, Cirq and Dask."""

from tsim_core.support.moved_modules import keep_former_names as _keep_former_names

_keep_former_names(
    {
        "tsim_integrations.sinter_sampler": "tsim_integrations.sinter.sampler",
    }
)
