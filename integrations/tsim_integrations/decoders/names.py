"""The decoders that can be asked for by name. This module loads none of them."""

from typing import Any

MATCHING, CORRELATED = "pymatching", "pymatching-correlated"
HERALDED = "pymatching-heralded"
NAMES = ("auto", MATCHING, CORRELATED, HERALDED, "chromobius", "tesseract", "bposd", "relay-bp")


def checked_decoder(decoder: Any) -> Any:
    """One of `NAMES`, the name of another decoder of sinter's, or the `sinter.Decoder` itself."""
    if not isinstance(decoder, str):
        if isinstance(decoder, type) or not hasattr(decoder, "compile_decoder_for_dem"):
            raise TypeError(
                f"decoder must be a name or an instance of sinter.Decoder, but got {decoder!r}."
            )
        return decoder
    if found := [name for name in NAMES if _letters(name) == _letters(decoder)]:
        return found[0]
    import sinter

    if decoder in sinter.BUILT_IN_DECODERS:
        return decoder
    others = [name for name in sinter.BUILT_IN_DECODERS if name not in NAMES]
    raise ValueError(
        f"There is no decoder '{decoder}'. Tsim has {', '.join(NAMES)}, and sinter adds "
        f"{', '.join(others)}."
    )


def _letters(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")
