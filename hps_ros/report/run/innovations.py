"""The card that says whether the stated noise fits."""

from typing import Any

from hps_ros.report.markup import Html, card, join, shortened, table

_VERDICTS = {"fits": "fits", "larger": "noisier than stated", "smaller": "quieter than stated"}


def innovations_card(summary: dict[str, Any]) -> Html:
    """Empty for a run whose readings were not judged."""
    if not (entries := summary.get("innovations")):
        return join()
    rows = (
        (
            shortened(entry.get("sensor", "the target's motion")),
            _VERDICTS[entry["verdict"]],
            f"{entry['ratio']:.3g}",
            f"{entry['readings']:,}" if "readings" in entry else "–",
        )
        for entry in entries
    )
    return card(
        "Does the stated noise fit?",
        "An innovation is a reading less its prediction. The ratio is their mean square over what "
        "the stated noise gives, and should be near 1. The motion's is for the process noise. "
        "Outliers are left out. hps tune fits these settings to a recording.",
        table(("noise of", "verdict", "ratio", "readings"), rows, text_columns=2),
    )
