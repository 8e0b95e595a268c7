"""What a change gained."""

from gofreport.fits.interface import Fit


def deviance_share(before: Fit, after: Fit) -> float:
    """The share of the deviance that a change removes, less what chance alone would remove."""
    old = float(before.losses().sum())
    added = after.estimation().rank - before.estimation().rank
    # The old fit's loss judges both, since a refitted alpha would change the yardstick.
    gain = old - float(before.losses(after).sum())
    df = max(after.model.n_rows - after.estimation().rank, 1)
    by_chance = 1.0 if after.model.response.is_binary else float(after.losses().sum()) / df
    return max(gain - added * by_chance, 0.0) / old
