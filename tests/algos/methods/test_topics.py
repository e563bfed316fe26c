"""The moment of documents, against their triples of words written out, and planted topics."""

import itertools

import numpy as np
import pytest
import scipy.sparse

import tnet
from tnet_algos import decompose, moments, score


def test_the_moment_is_the_mean_over_triples_of_distinct_places(rng):
    documents = [rng.integers(4, size=length) for length in (3, 4, 6, 5)]
    expected = np.zeros((4, 4, 4))
    for words in documents:
        for triple in (triples := list(itertools.permutations(words, 3))):
            expected[triple] += len(words) / (18 * len(triples))
    X = [np.bincount(words, minlength=4) for words in [*documents, [0, 1]]]
    found = np.asarray(moments(X, kind="topics", concentration=0))
    np.testing.assert_allclose(found, expected, atol=1e-15)


def test_mixed_topics_need_the_concentration_and_it_is_found(rng):
    topics, shares = rng.dirichlet(np.full(300, 0.1), 3), np.array([0.5, 0.3, 0.2])
    mixtures = rng.dirichlet(2 * shares, 4000)
    X = scipy.sparse.csr_array(rng.multinomial(60, mixtures @ topics))
    result = decompose(moments(X, kind="topics"), rng=0)
    found = score(result, topics.T)
    assert result.rank == 3 and found.correlations.min() > 0.99
    sums = result.factors.sum(axis=0)
    np.testing.assert_allclose((result.weights * sums**3)[found.matches], shares, atol=0.04)
    mixed = (result.transform(X) * sums / 60)[:, found.matches]
    assert np.abs(mixed - mixtures).mean() < 0.07
    with pytest.warns(Warning):
        control = decompose(moments(X, kind="topics", concentration=0), 3, rng=0)
    assert score(control, topics.T).correlations.min() < 0.97


@pytest.mark.parametrize(
    ("X", "options", "cause"),
    [
        (np.full((5, 3), 1.5), {}, r"X\[0, 0\] is 1.5, but topics need whole counts"),
        (-scipy.sparse.eye_array(5), {}, r"X\[0, 0\] is -1"),
        (np.eye(5), {}, "at least 4 documents of 3 words"),
        (np.ones((5, 3)), {"kind": "raw", "concentration": 1}, "goes with kind='topics'"),
    ],
)
def test_what_is_refused(X, options, cause):
    with pytest.raises(tnet.TnetError, match=cause):
        moments(X, **{"kind": "topics", **options})
