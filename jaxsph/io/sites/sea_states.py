"""`SeaStates`: the seas of a site or of a power matrix."""

import dataclasses

import numpy as np
from jaxtyping import Float

Series = Float[np.ndarray, " seas"]


@dataclasses.dataclass(frozen=True, eq=False)
class SeaStates:
    """Seas at the file's own scale, each with a value.

    Attributes:
        height: Hm0 (m).
        period: In seconds, of the kind that `period_name` says: "Te" or "Tp". A calm's is 0.
        value: At a site, how often the sea occurs; these sum to 1. In a power matrix, kW.
        is_table: Whether the seas are the centres of a table's cells, empty ones included.
        notes: What was read, converted, assumed or left out, in sentences.
        warnings: What the user should check.
    """

    height: Series
    period: Series
    value: Series
    period_name: str
    is_table: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
