"""Products of columns that are wanted at sorted tuples only, as B[b, l] B[c, l] for b ≤ c.

They are written straight into the packed axis. Where a GEMM then sums over that axis, they are made
a block at a time, and read while they are still in cache.
"""

from dataclasses import replace

from tnet.compiler.passes.fusion import pays_to_fuse
from tnet.compiler.passes.loop_nest import in_blocks
from tnet.compiler.schedule import Op, Product, Repack, Schedule, SortedProduct
from tnet.compiler.timing import ticks

_BLOCK_ENTRIES = 2**19
_LONGER_THAN_RESULT = 8  # each block's GEMM is added to the result, which must be small beside it


def fuse_sorted_products(schedule: Schedule) -> Schedule:
    """Merge each elementwise product with the selection of sorted tuples after it, if faster."""
    for selection in [op for op in schedule.ops if isinstance(op, Repack)]:
        product = schedule.writers.get(selection.inputs[0].name)
        if not isinstance(product, Product) or (fused := _fused(product, selection)) is None:
            continue
        apart = ticks(schedule, product) + ticks(schedule, selection)
        if not schedule.is_shared(product.name) and ticks(schedule, fused) < apart:
            ops = (fused if op is selection else op for op in schedule.ops if op is not product)
            schedule = replace(schedule, ops=tuple(ops))
    return schedule


def _fused(product: Product, selection: Repack) -> SortedProduct | None:
    stair = selection.gather.stair(*(ref.axes for ref in product.inputs))
    elementwise = len(product.all_axes) == len(product.axes)
    if not stair or not elementwise or product.loops or selection.inputs[0].axes != product.axes:
        return None
    return SortedProduct(
        name=selection.name,
        axes=selection.axes,
        inputs=tuple(sorted(product.inputs, key=lambda ref: stair[0] not in ref.axes)),
        step=product.step,
        hoisted=product.hoisted,
        packed=selection.gather.target[0],
        stair=stair,
    )


def stream_sorted_products(schedule: Schedule) -> Schedule:
    """Put each large one in a loop with the GEMM that sums over it, unless they will be fused."""
    for name in [op.name for op in schedule.ops if isinstance(op, SortedProduct)]:
        made, gemm = schedule.writers[name], schedule.readers.get(name, [None])[0]
        if not isinstance(made, SortedProduct) or not isinstance(gemm, Product):
            continue
        if made.packed in gemm.summed and _is_free_to_move(schedule, made, gemm):
            if pays_to_fuse(schedule, [made, gemm]):
                continue
            row = max(1, schedule.volume(made.axes[1:]))
            block = max(_BLOCK_ENTRIES, _LONGER_THAN_RESULT * schedule.volume(gemm.axes)) // row
            length = schedule.volume([made.packed])
            if (count := length // max(1, block)) > 1:
                blocks = {made.packed: -(-length // count)}
                schedule = in_blocks(schedule, gemm, blocks, keep_hoisted=True)
    return schedule


def _is_free_to_move(schedule: Schedule, made: Op, reader: Op) -> bool:
    alike = made.hoisted == reader.hoisted and made.ref in reader.inputs
    return alike and not (made.loops or reader.loops or schedule.is_shared(made.name))
