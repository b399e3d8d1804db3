"""How a fitted distribution is compared with the truth."""

import numpy as np
from scipy.stats import wasserstein_distance


def decades_off(radius, f, sample):
    """Wasserstein distance in log10 r."""
    return wasserstein_distance(np.log10(radius), np.log10(sample.radius), f, sample.f)


def mean_distribution(post):
    return post["f"].radius.values, post["f"].mean(("chain", "draw")).values


def has_both_modes(radius, f):
    """Peaks within 25 % of 2 and 20 µm, with a valley between them."""
    small, large = radius < 6.3e-6, radius >= 6.3e-6
    peaks = np.array([radius[part][f[part].argmax()] for part in (small, large)])
    valley = f[(radius > peaks[0]) & (radius < peaks[1])].min()
    return (
        np.all(np.abs(np.log(peaks / [2e-6, 20e-6])) < np.log(1.25))
        and valley < 0.2 * f[large].max()
    )
