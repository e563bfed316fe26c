"""What is fitted when a tensor is the moment of documents."""

import numpy as np

from tnet.errors import counted
from tnet_algos.inputs.formula_problems import on_projection, projected, widest_core
from tnet_algos.inputs.problems import Problem
from tnet_algos.model.components import Model
from tnet_algos.networks.resources import Resources
from tnet_algos.samples.topics import Topics
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.implicit_tensors import formed
from tnet_algos.targets.noise import SamplingNoise
from tnet_algos.targets.unformed import Unformed

_GROUPS = 8  # of documents, whose moments show the sampling error


def topic_problem(
    tensor: Topics, model: Model, rank: int | None, resources: Resources, rng: np.random.Generator
) -> Problem:
    """Return the problem of the moment in the topics' span, whitened by the pairs of words."""
    corpus, span = tensor._corpus, tensor._span(rank and min(rank, widest_core(model)))
    # The span is estimated, and may hold no vector within bounds. So those only clip the result.
    small = Model.symmetric(len(span.forth))
    count = min(_GROUPS, len(corpus.lengths))
    parts = corpus, *(corpus.part(number, count) for number in range(count))
    every = [part.summands(span.concentration, resources) for part in parts]
    core, *groups = (Dense(formed(summands, span.forth), small) for summands in every)
    notes = [on_projection(len(span.forth), model)] * span.is_cut_short
    if short := tensor._too_short:
        notes.append(
            f"The third moment needs 3 words, and leaves out {counted(short, 'document')} with "
            "fewer."
        )
    whole = Unformed.of(every[0], model, rng)
    frame = projected(whole, core, span.forth, span.back)
    return Problem(whole, frame, SamplingNoise(groups), notes=notes, labels=tensor._labels)
