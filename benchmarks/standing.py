"""Where tnet stands against each peer: a table and a plot of what the other parts recorded."""

from statistics import geometric_mean

import numpy as np
from matplotlib.ticker import LogLocator

from benchmarks.comparisons import FOLDER, stored
from benchmarks.measure import print_table
from tnet.drawing.canvas import Picture, save
from tnet.drawing.palette import INK, PALETTE

PEERS = (
    "opt_einsum",
    "cotengra",
    "numpy.einsum",
    "pytblis",
    "torch.einsum",
    "jax.numpy.einsum",
    "TensorLy",
    "pandas.read_csv",
)
FASTER, SLOWER = PALETTE[0], PALETTE[5]


def speed_ups(comparisons):
    """Return the speed-ups of the cases, by peer and then by job, with the best job first."""
    peers = {}
    for each in sorted(comparisons, key=lambda each: PEERS.index(each["peer"])):
        peers.setdefault(each["peer"], {}).setdefault(each["job"], []).append(each["speed_up"])
    return {
        peer: dict(sorted(jobs.items(), key=lambda job: -geometric_mean(job[1])))
        for peer, jobs in peers.items()
    }


def rows(peers):
    for peer, jobs in peers.items():
        for place, (job, cases) in enumerate(jobs.items()):
            figures = (geometric_mean(cases), min(cases), max(cases))
            cells = (f"{each:.2f}" if each < 10 else f"{each:.0f}" for each in figures)
            yield [f"**{peer}**" * (not place), job, len(cases), *cells]


def plot(peers):
    heights = [len(jobs) for jobs in peers.values()]
    figure = Picture(7.5, 0.2 * sum(heights) + 0.32 * len(peers) + 0.6)
    panels = figure.subplots(len(peers), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for ax, (peer, jobs) in zip(panels, peers.items(), strict=True):
        for row, cases in enumerate(jobs.values()):
            colours = np.where(np.less(cases, 1), SLOWER, FASTER)
            ax.scatter(cases, [row] * len(cases), s=18, c=colours, alpha=0.6, linewidths=0)
            ax.plot(geometric_mean(cases), row, "|", color=INK, markersize=11, markeredgewidth=2)
        ax.axvline(1, color=INK, linewidth=0.7)
        ax.set_yticks(range(len(jobs)), jobs)
        ax.set(xscale="log", ylim=(len(jobs) - 0.5, -0.5))
        ax.set_title(f"against {peer}", loc="right", fontsize=10, fontweight="bold", pad=2)
        ax.tick_params(which="both", length=0)
        ax.grid(axis="x", color="0.88")
        ax.set(axisbelow=True, frame_on=False)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.set_xlabel("tnet's speed over the peer's.\nA dot is a case, and a bar their geometric mean.")
    return figure


def main(_seed):
    if not (peers := speed_ups(stored())):
        print("\nNothing is recorded yet. Run the other parts first.")
        return
    header = ["Peer", "Job", "Cases", "Typical", "Worst", "Best"]
    print_table("tnet's speed over the peer's", header, rows(peers))
    save(plot(peers), FOLDER / "standing.svg")
    print(f"\nThe plot is {FOLDER / 'standing.svg'}.")
