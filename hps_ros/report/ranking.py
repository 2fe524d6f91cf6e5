"""Ranks variants, and draws bars that compare their RMSEs in a table."""

import math
from collections.abc import Mapping, Sequence

from hps_ros.report.markup import Html, tag

LIKELIHOOD = "log_likelihood"
_LARGEST_RATIO = (
    20  # to the middle row: longer bars are cut off, so that the rest can be told apart
)


def by_likelihood(variants: list[int], likelihoods: Mapping[int, float | None]) -> list[int]:
    """The likeliest first. Ties, as between networks, keep their order."""
    known = {
        n: value for n, value in likelihoods.items() if value is not None and _is_finite(value)
    }
    return sorted(variants, key=lambda variant: -known.get(variant, -math.inf))


def bars(rows: Sequence[Sequence[float | None]], styles: Sequence[str]) -> list[Html]:
    """A bar for each row's first value, with a whisker between its other two, if it has them."""
    finite = sorted(
        max(known) for row in rows if (known := [v for v in row if _is_finite(v) and v])
    )
    full = min(finite[-1], _LARGEST_RATIO * finite[len(finite) // 2]) if finite else 1.0

    def length(value: float | None) -> str:
        return f"{min(value / full, 1.0) if value is not None and _is_finite(value) else 1.0:.1%}"

    return [
        tag(
            "svg",
            tag("rect", width=length(value), y=2, height=10, rx=2) if _is_finite(value) else None,
            tag("line", x1=length(ends[0]), x2=length(ends[1]), y1=7, y2=7) if ends else None,
            class_=f"bar {style}",
            aria_hidden="true",
        )
        for (value, *ends), style in zip(rows, styles, strict=True)
    ]


def _is_finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)
