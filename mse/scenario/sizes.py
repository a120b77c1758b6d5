"""The memory that a scenario's models take."""

from collections import Counter
from collections.abc import Mapping, Sequence

from mse.scenario.case import _MOST_LOADED, Case
from operating_models.dynamics.operating_model import model_class
from operating_models.posterior import Posterior

_POINTS_BYTES = 100
"""Of one draw's reference points, while their medians are found."""


def model_bytes(cases: Sequence[Case], posteriors: Mapping[str, Posterior]) -> float:
    """Of the posteriors, the models that stay loaded, and the work on the largest."""
    choices = {(case.model.digest, case.model.options.model_dump_json()): case.model for case in cases}
    calm = {(digest, x.options.unstressed().model_dump_json()) for (digest, _), x in choices.items()}
    sizes = {digest: model_class(posteriors[digest]).memory(posteriors[digest]) for digest, _ in calm}
    loaded = sorted(sizes[digest].held for digest, _ in {*choices, *calm})[-_MOST_LOADED:]
    medians = sum(_POINTS_BYTES * posteriors[digest].size * n for digest, n in Counter(x for x, _ in calm).items())
    return sum(x.posterior for x in sizes.values()) + sum(loaded) + max(medians, *(x.passing for x in sizes.values()))
