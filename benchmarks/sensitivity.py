"""CPU time of a sensitivity study as a share of its fit's, and the figure of docs/sensitivity.md.

python benchmarks/sensitivity.py
"""

import time
from pathlib import Path

import bayespore as bp
from bayespore._plots import style


def main():
    sample = bp.simulate()
    bp.fit(sample.nmr, sample.sip)  # imports and compilation are no part of the fit's time
    times = [time.process_time()]
    post = bp.fit(sample.nmr, sample.sip)
    times.append(time.process_time())
    study = bp.sensitivity(post)
    times.append(time.process_time())
    print(study)
    print(f"{study.refits} refits; study/fit: {(times[2] - times[1]) / (times[1] - times[0]):.2f}")
    style.save(study.plot().figure, Path(__file__).parents[1] / "docs/figures/sensitivity.png", 100)


if __name__ == "__main__":
    main()
