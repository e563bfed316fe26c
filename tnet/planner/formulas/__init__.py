"""Planning a formula as a whole. Each term is a network, and goes through the same searches.

Local searches first rewrite the formula, by the rough prices of `pricing`:

1. Each definition is computed once or substituted. The search starts from both extremes.
2. Terms that differ only in sign and in the order of their free indices are computed once, and
   transposed in stages: the 36 orders of two triples take 6 additions. If the whole sum is
   symmetric or antisymmetric, and some of its tensors are too, it becomes one `sym` or `antisym`
   instead, which is summed at sorted indices only.
3. The common factor that saves most is taken out first, and the new sums are factored in turn.
4. Several results are computed in reverse order, if that lets them share more.

A large term of a gradient takes over the original's contraction tree, with the missing node as its
root. A term is added in place as soon as it is made, and a definition is computed just before its
first use.
"""
