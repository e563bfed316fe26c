"""Machine code for loop nests. It knows arrays and strides, and nothing of networks.

A `Routine` is what the compiler asks for: some `Stage`s, with numbers for axes. On arrays of one
shape and strides it gets a `Partition`: cache `blocks`, and register `tiles`. `lowering` makes each
stage a `Nest`, the loop IR. `render` writes that as LLVM, and `jit` compiles it. A `Launch` then
has the `driver` run it block by block, on `threads` that each serve a `mailbox`.
"""
