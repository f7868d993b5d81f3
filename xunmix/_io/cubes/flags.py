"""Land and cloud masks from a flag layer that describes its own bits."""

import re

import numpy as np
import xarray as xr

_MEANINGS = {
    "land": r"land(_?mask|_?flag)?",
    "cloud": r"cldice|cloud(_?or_?ice|_?ice|_?mask|_?flag)?",
}


def masks(flags: xr.Variable) -> dict[str, xr.Variable]:
    """Lazy `land`, `cloud` and `clear_water`, as far as CF's flag attributes name them."""
    meanings = re.split(r"[\s,]+", str(flags.attrs.get("flag_meanings", "")).strip().lower())
    bits = np.atleast_1d(flags.attrs.get("flag_masks", []))
    if len(bits) != len(meanings) or bits.dtype.kind not in "iu" or flags.dtype.kind not in "iu":
        return {}
    found = {}
    for name, pattern in _MEANINGS.items():
        chosen = bits[[bool(re.fullmatch(pattern, meaning)) for meaning in meanings]]
        if chosen.size:
            wanted = np.bitwise_or.reduce(chosen.astype(flags.dtype))
            found[name] = xr.Variable(flags.dims, flags.data & wanted != 0)
    if len(found) == len(_MEANINGS):
        found["clear_water"] = ~(found["land"] | found["cloud"])
    return found
