"""How often the 90 % interval of an eigenmodes fit holds the true pore size. Argument: fits."""

import sys
import time

import numpy as np

import bayespore as bp

rows = []
for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 60):
    rng = np.random.default_rng(seed)
    size, number, ratio, snr = np.exp(
        rng.uniform(*np.log([[8e-6, 0.01, 1, 100], [1e-4, 10, 3, 2e3]]))
    )
    rho, shape = number * 2.3e-9 / size, ("slab", "cylinder", "sphere")[seed % 3]
    data = bp.simulate_t1t2(size, rho, ratio * rho, shape=shape, snr=snr, seed=seed)
    started = time.process_time()
    post = bp.fit(t1t2=data, settings={"eigenmodes.shape": shape, "sampler.threads": 1}, seed=seed)
    seconds, rank = time.process_time() - started, float((post["pore_size"] < size).mean())
    topics = [finding.topic for finding in post.verdict.findings if finding.level == "warning"]
    rows.append(("size and relaxivity" in topics, 0.05 < rank < 0.95, post.converged, seconds))
    print(f"{seed} {shape} {size:.2g} m, rho l/D {number:.2g}, SNR {snr:.0f}:", end=" ")
    print(f"rank {rank:.3f}, {seconds:.1f} s {topics}", flush=True)

left_open, covered, converged, seconds = np.array(rows).T
for name, group in (("measured", left_open == 0), ("left open", left_open == 1)):
    print(f"Size {name}: {covered[group].sum():.0f} of {group.sum()} intervals hold the truth.")
print(f"{converged.sum():.0f} of {len(rows)} converged; median {np.median(seconds):.1f} CPU s.")
