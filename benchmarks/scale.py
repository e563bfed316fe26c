"""How the time of planning grows with the number of nodes."""

import networkx as nx

import tnet
from benchmarks.measure import print_table, seconds, timed
from cases.networks import network_of

GRAPHS = {
    "chain": lambda nodes, _: nx.path_graph(nodes),
    "grid": lambda nodes, _: nx.grid_2d_graph(side := round(nodes**0.5), nodes // side),
    "3-regular": lambda nodes, seed: nx.random_regular_graph(3, nodes, seed),
}


def row(name, budget, seed):
    times = []
    for nodes in (500, 5000):
        net = network_of(GRAPHS[name](nodes, seed))
        times.append(timed(lambda net=net: tnet.plan(net, budget=budget))[0])
    return [name, budget, *map(seconds, times), f"{times[1] / times[0]:.1f}"]


def main(seed):
    rows = (row(name, budget, seed) for budget in (0, 1) for name in GRAPHS)
    print_table("Planning", ["Network", "Budget", "500 nodes", "5,000 nodes", "Ratio"], rows)
