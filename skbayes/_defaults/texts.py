"""What a text vectoriser may try, given its settings and the size of the texts."""

from numbers import Integral, Real
from typing import Any

from scipy import sparse

from skbayes._defaults.data import width_of
from skbayes._defaults.rules import Setup

# For each character of text, a vectoriser needs about 100 bytes to count character
# n-grams, and about 10 bytes to count word n-grams.
MOST_FOR_CHARACTERS, MOST_FOR_PHRASES = 1e7, 1e8  # characters in all the texts
MOST_CELLS = 2**24  # of a dense table with a column for each feature
FEWEST_ROWS = 100  # assumed for that table: a network's first layer has 100 units
ABOUT_WORDS = "analyzer", "tokenizer", "token_pattern", "stop_words", "vocabulary"


def learns_vocabulary(setup: Setup) -> bool:
    return setup.accepts("vocabulary") and setup.get("vocabulary") is None


def may_drop_rare_terms(setup: Setup) -> bool:
    """Whether `max_df` leaves room for terms that are in two texts of a fold."""
    most = setup.get("max_df")
    if not learns_vocabulary(setup) or not isinstance(most, Real):
        return False
    return (
        float(most) * (1 if isinstance(most, Integral) else setup.data.sizes.rows) >= 2
    )


def has_positive_counts(setup: Setup) -> bool:
    """Whether all stored counts have a logarithm, which signed hashes do not."""
    if setup.accepts("vocabulary"):  # it counts the terms itself
        return True
    counts = setup.data.features
    return counts is None or bool((sparse.csr_matrix(counts).data > 0).all())


def makes_ngrams(setup: Setup) -> bool:
    """Whether `ngram_range` decides on the features, and longer ones fit in memory."""
    if callable(setup.get("analyzer")) or setup.get("vocabulary") is not None:
        return False
    most = MOST_FOR_PHRASES if setup.get("analyzer") == "word" else MOST_FOR_CHARACTERS
    return setup.get("input") == "content" and setup.data.n_characters <= most


def may_count_characters(setup: Setup) -> bool:
    """Whether character n-grams may be tried in place of words.

    The vectoriser must be no subclass, its settings in ABOUT_WORDS must be at their
    defaults, and the n-grams must fit in memory.
    """
    is_plain = type(setup.estimator) is setup.kind
    is_plain &= all(map(setup.is_default, filter(setup.accepts, ABOUT_WORDS)))
    return (
        is_plain
        and makes_ngrams(setup)
        and setup.data.n_characters <= MOST_FOR_CHARACTERS
    )


def ngram_ranges(setup: Setup) -> list[Any]:
    """Return the vectoriser's own `ngram_range`, and others to suit its analyzer."""
    ranges = [(1, 1), (1, 2)]
    if setup.get("analyzer") != "word":
        ranges = [(1, 3), (2, 4), (2, 5)]
    elif may_count_characters(setup):
        ranges.append((1, 4))
    return sorted({*ranges, tuple(setup.get("ngram_range"))})


def most_features(setup: Setup) -> list[Any]:
    """Return a `max_features` at which the weights, or a dense table, fit in memory."""
    n_classes = max(map(len, setup.data.sizes.counts), default=0)
    most = MOST_CELLS // max(n_classes, FEWEST_ROWS)
    n_words = width_of(setup.data.after(setup.estimator).features) or 0
    tables = (step.data.features for step in setup.later)
    if any(not sparse.issparse(X) and (width_of(X) or 0) >= n_words for X in tables):
        most = min(most, max(MOST_CELLS // setup.data.sizes.rows, n_words))
    return [most]


def may_outgrow_memory(setup: Setup) -> bool:
    """Whether the n-grams, at about one per character, may exceed `most_features`."""
    return (
        learns_vocabulary(setup)
        and makes_ngrams(setup)
        and setup.data.n_characters > most_features(setup)[0]
    )
