"""The best fit of one rank, from many starts.

At a low rank the starts run as one batch: the start is one more index of the same contractions.

1. Up to 16 take sweeps of alternating least squares with Nesterov's momentum. Half begin with the
   best single component, so that an offset does not draw all columns to itself. In a non-negative
   fit, all columns begin as slightly different shares of it. A fading ridge on the weights keeps
   early sweeps from cancelling.
2. After 24 sweeps, and then every 12, the worse half is dropped. The last two go on until they
   stand still.
3. Where structure remains, a new batch keeps some of the winner's columns and replaces the others,
   for as long as that finds a better minimum.
4. Newton steps settle the winner, as Gauss-Newton's are slow under a large residual. They end where
   nothing is left to gain, or after four idle steps in a flat valley (one, if the fit is
   degenerate).

A large tensor has its starts fitted in its leading directions. Each row of a masked tensor has
equations of its own. A factor that stands on several axes is solved for on one, and each component
is then made symmetric again.

Above rank 8, or with over half as many parameters as entries, the penalised fit comes first. It
also follows a batch whose residual is small and is not noise, as faint components may be missing.
Its starts, from 2 for a large problem to 33 for a small one, end when the best minimum has been met
twice and leaves only noise, or two more find nothing better. Past rank 16 and the second longest
axis there is no batch. An exact fit with too many components to be unique is followed by one start
with the most that could be.
"""
