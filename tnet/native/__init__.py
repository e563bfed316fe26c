"""Machine code for loop nests. It knows arrays and strides, and nothing of networks.

A `Routine` is what the compiler asks for: some `Stage`s, with numbers for axes. On arrays of one
shape and strides it gets a `Partition`: cache `blocks`, and register `tiles`. `lowering` makes each
stage a `Nest`, the loop IR. `render` writes that as LLVM, and `jit` compiles it. A `Launch` then
has the `driver` run it block by block, on `threads` that each serve a `mailbox`.

A nest vectorises an axis along which every operand is contiguous or constant, and takes other
strides as they are: negative, zero, overlapping or unaligned. Long sums have three levels: a
register adds a few hundred terms at most, about sixteen such blocks make a partial sum, and partial
sums are added in pairs. The memory for those is bounded, so a large result has fewer levels, as in
BLAS.
"""
