"""Cuts a bundle into pieces that are of use alone, so that a lost datagram costs a few tracks.

Keys fall into fixed buckets. A piece is the whole truth about its buckets, and says nothing of
the others, so a holder keeps what it had of those.
"""

import numpy as np

from hps_ros.core.arrays import Bools, Ints
from hps_ros.core.tracks.bundle import BUCKETS, HITS, KEY, Bundle, Share

_WITNESS_WEIGHT = 0.3  # of a row without sums against one with, in bytes


def cut(bundle: Bundle, count: int, amount: float) -> list[Bundle]:
    """Into at most so many pieces of about one size. `amount` is the whole bundle's."""
    share = bundle.share or Share(np.ones(BUCKETS, bool), amount)
    buckets = _buckets(bundle)
    weights = np.where(bundle.sums[:, HITS] > 0, 1.0, _WITNESS_WEIGHT) * share.buckets[buckets]
    sizes = np.bincount(buckets, weights, BUCKETS)
    if not len(filled := sizes.nonzero()[0]):
        return [bundle]
    ends = sizes[filled].cumsum()
    numbers = (ends - sizes[filled] / 2) * count // ends[-1]
    pieces = numbers[filled[:-1].searchsorted(np.arange(BUCKETS))]  # so that none is empty
    parts = []
    for number in np.unique(pieces):
        covered = share.buckets & (pieces == number)
        parts.append(bundle.rows(covered[buckets]))
        parts[-1].share = Share(covered, share.amount)
    return parts


def patched(held: Bundle, news: Bundle, buckets: Bools) -> Bundle:
    """`news` in these buckets, and `held` in the others."""
    both = Bundle.stacked([held.rows(~buckets[_buckets(held)]), news.rows(buckets[_buckets(news)])])
    both.watchers = news.watchers
    return both


def _buckets(bundle: Bundle) -> Ints:
    return bundle.marks[:, KEY] % BUCKETS
