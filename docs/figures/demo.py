"""Draw demo.png, the README's figure, from the folder that `bayespore demo` wrote.

Usage: python docs/figures/demo.py DIR
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import bayespore as bp

post, truth = bp.load(sys.argv[1]), bp.simulate(seed=0)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
post.plot_distribution(left, truth=truth)
post.plot_distribution(right, truth=truth, cumulative=True, legend=False)
right.set_xlim(left.get_xlim())
for ax in (left, right):
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
