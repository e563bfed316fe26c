"""Networks from and to networkx graphs."""

from collections.abc import Hashable
from typing import Any

import networkx as nx

from tnet.errors import TnetError, counted
from tnet.network.builder import Builder, Leg
from tnet.network.graph import Network
from tnet.network.tensor import Tensor


def to_networkx(net: Network) -> nx.MultiGraph:
    """Return the graph of a network, with the attributes that `from_networkx` documents."""
    graph = nx.MultiGraph(name=net.name, split=net.split)
    ends: dict[str, list[tuple[int, int]]] = {}
    for place, node in enumerate(net.nodes):
        graph.add_node(place, tensor=node.tensor)
        for axis, index in enumerate(node.indices):
            ends.setdefault(index, []).append((place, axis))
    graph.graph["outputs"] = {index: ends[index][0] for index in net.output}
    for index, legs in ends.items():
        dangles = index in net.output
        if len(legs) == 2 and not dangles:
            graph.add_edge(legs[0][0], legs[1][0], index=index, legs=tuple(legs))
        elif len(legs) > 1 or not dangles:
            graph.add_node(index, hub=True)
            graph.add_edges_from((leg[0], index, {"index": index, "legs": (leg,)}) for leg in legs)
    return graph


def from_networkx(graph: nx.Graph, tensor: Tensor | None = None) -> Network:
    """Make a network from a graph whose nodes are tensors and whose edges are contractions.

    Each edge takes the first free leg of each of its ends, and the legs left over dangle, in the
    order of the nodes. Parallel edges and loops need a ``MultiGraph``.

    Parameters
    ----------
    graph : networkx.Graph
        These attributes are read where present. On a node: ``tensor``, or ``hub=True`` for a
        hyperedge that joins the node's neighbours. On an edge: ``index``, its name, and ``legs``,
        the (node, axis) pairs that it joins. On the graph: ``outputs``, a dictionary from index
        name to (node, axis) in the order of the result's axes; ``split``, how many of those are
        rows; and ``name``.
    tensor : Tensor, optional
        The tensor of every node that does not name its own.

    Returns
    -------
    Network

    Examples
    --------
    >>> import networkx as nx, tnet
    >>> T = tnet.Tensor("T", ("d", "d", "d"), symmetric=True)
    >>> print(tnet.from_networkx(nx.star_graph(3), T))
    tensor T[d, d, d] symmetric
    <BLANKLINE>
    out[d, e, f, g, h, i] = T[a, b, c] T[a, d, e] T[b, f, g] T[c, h, i]
    """
    if not isinstance(graph, nx.Graph):
        raise TnetError(f"Expected a networkx graph, not {type(graph).__name__}.")
    builder = Builder()
    hubs: dict[Hashable, list[Leg]] = {node: [] for node, hub in graph.nodes(data="hub") if hub}
    legs = {
        node: builder.add(_tensor_of(node, own or tensor, graph.degree(node)))
        for node, own in graph.nodes(data="tensor")
        if node not in hubs
    }
    free = {node: list(own) for node, own in legs.items()}
    # Edges that name their legs choose first.
    for *ends, data in sorted(graph.edges(data=True), key=lambda edge: "legs" not in edge[2]):
        wanted = data.get("legs") or [(end, None) for end in ends if end not in hubs]
        joined = [_take_leg(free, node, axis) for node, axis in wanted]
        for hub in hubs.keys() & ends:
            hubs[hub] += joined
            joined = hubs[hub]
        builder.connect(*joined, name=data.get("index"))
    return _with_outputs(builder, graph.graph, legs, free)


def _tensor_of(node: Hashable, tensor: object, degree: int) -> Tensor:
    if not isinstance(tensor, Tensor):
        raise TnetError(
            f"Node {node!r} has no declared tensor. Pass one, as in "
            "from_networkx(graph, tnet.Tensor('T', ('d', 'd', 'd'), symmetric=True))."
        )
    if degree > len(tensor.shape):
        raise TnetError(
            f"Node {node!r} has {counted(degree, 'edge')} but {tensor.name} has "
            f"{counted(len(tensor.shape), 'leg')}. Remove an edge, or use a larger tensor."
        )
    return tensor


def _take_leg(free: dict[Hashable, list[Leg]], node: Hashable, axis: int | None) -> Leg:
    for leg in free.get(node, ()):
        if axis in (None, leg.axis):
            free[node].remove(leg)
            return leg
    raise TnetError(f"Node {node!r} has no free leg {axis}. Mend or remove the edge's 'legs'.")


def _with_outputs(
    builder: Builder,
    attributes: dict[str, Any],
    legs: dict[Hashable, tuple[Leg, ...]],
    free: dict[Hashable, list[Leg]],
) -> Network:
    outputs: list[Leg] = []
    for index, (node, axis) in attributes.get("outputs", {}).items():
        if node not in legs or not 0 <= axis < len(legs[node]):
            raise TnetError(
                f"The output {index!r} names a missing leg. Mend the graph's 'outputs'."
            )
        outputs.append(legs[node][axis])
        builder.connect(outputs[-1], name=index)
    outputs += [leg for own in free.values() for leg in own if leg not in outputs]
    # networkx's generators put descriptions such as "Petersen Graph" in the name.
    name = str(attributes.get("name", ""))
    split = attributes.get("split")
    columns = None if split is None else outputs[split:]
    return builder.build(outputs[:split], columns, name=name if name.isidentifier() else None)
