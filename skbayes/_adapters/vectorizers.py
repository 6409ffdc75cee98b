"""Text vectorisers: one count of the words serves all settings that act after it."""

import copy
import time
from functools import cache
from typing import Any, NamedTuple

from sklearn.base import clone

from skbayes._adapters.base import Adapter, Submodel, Training

WORD_BYTES = 150  # of an entry in a vocabulary


class Counts(NamedTuple):
    """The `vocabulary` and the `table` of counts, and the time that counting took."""

    vocabulary: dict[str, int]
    table: Any
    seconds: float

    @property
    def nbytes(self) -> int:
        table_bytes = self.table.data.nbytes + self.table.indices.nbytes
        return table_bytes + WORD_BYTES * len(self.vocabulary)


class Vectorizer(Adapter):
    """`CountVectorizer` and `TfidfVectorizer`, as a pipeline's first step."""

    holds = "counts"
    transforms = True

    def refusal(self) -> str | None:
        if self.model.vocabulary is not None:
            return "has its own vocabulary"
        if self.model.input == "file":
            return "reads streams, which can be read only once"
        kind: type = type(self.model)
        is_sound = _agrees_with_plain_fit(kind)
        return None if is_sound else "cannot share its counts in this release"

    def lacks_seed(self, n_rows: int) -> bool:
        return False

    @property
    def free_names(self) -> set[str]:
        weighting = {"binary", "norm", "use_idf", "smooth_idf", "sublinear_tf"}
        return {"min_df", "max_df", "max_features", *weighting}

    def submodel(self, training: Training) -> Submodel:
        if training.params:
            raise TypeError("A vectoriser takes no fit parameters.")
        started, kept = time.perf_counter(), training.holder
        output, counts = _fit_transform(self.model, training.X, kept)
        seconds = time.perf_counter() - started + (kept.seconds if kept else 0.0)
        return Submodel(self.model, seconds, counts, bool(kept), output=output)


def _fit_transform(model: Any, texts: Any, counts: Counts | None) -> tuple[Any, Any]:
    """Fit `model` with any `counts` in place of its own. Return its output and them."""

    def count(*arguments: Any) -> tuple[dict[str, int], Any]:
        nonlocal counts
        if counts is None:
            started = time.perf_counter()
            vocabulary, table = type(model)._count_vocab(model, *arguments)
            counts = Counts(vocabulary, table, time.perf_counter() - started)
        # The fit changes both. Only a deep copy remembers whether a table is sorted.
        return dict(counts.vocabulary), copy.deepcopy(counts.table)

    model._count_vocab = count
    try:
        return model.fit_transform(texts), counts
    finally:
        del model._count_vocab


@cache
def _agrees_with_plain_fit(kind: type) -> bool:
    texts, model = ["to be or not to be", "not so", "so be it"], kind(min_df=2)
    try:
        _, counts = _fit_transform(kind(binary=True, max_features=2), texts, None)
        ours, _ = _fit_transform(clone(model), texts, counts)
        return counts is not None and not (ours != model.fit_transform(texts)).nnz
    except Exception:  # a release has changed the private method
        return False
