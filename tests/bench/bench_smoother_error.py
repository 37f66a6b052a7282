# SPDX-License-Identifier: GPL-3.0-or-later
"""What the smoother loses by running on estimated tags, and not on the true model."""

import numpy as np

from noise_models import NoiseModel
from qa_filter_chains import loss_db

SHAPES = 8 * [(False, 2), (False, 3), (False, 4), (True, 2), (True, 4)]  # real, order


def model(rng, real, order, snr_db):
    count = order // 2 if real else order
    angles = np.pi * rng.uniform(0.02, 0.98, count) * (1 if real else 2)
    return NoiseModel(rng.uniform(0.85, 0.995, count) * np.exp(1j * angles), snr_db, real)


def main():
    rng = np.random.default_rng(1)
    print(f"Error in dB over the Wiener smoother's, on {len(SHAPES)} random models a row.\n"
          "dB over floor  median   worst  over 0.5 dB")
    for snr_db in (-5, 0, 10, 20, 30):
        losses = np.array([loss_db(rng, model(rng, real, order, snr_db), order)
                           for real, order in SHAPES])
        print(f"{snr_db:13}{np.median(losses):8.3f}{losses.max():8.2f}{np.sum(losses > 0.5):13}")


if __name__ == "__main__":
    main()
