// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <random>
#include <vector>

namespace gr::emmp {

//! QPSK frames with a preamble, through a channel with a spectral null, at 20 dB.
struct framed_link {
    using sample = std::complex<float>;
    static constexpr int frame = 1024, preamble = 64;

    explicit framed_link(int frames) : training(frame), sent(frames * frame), received(sent.size())
    {
        std::mt19937 random(1);
        std::normal_distribution<float> noise(0, 0.1F);
        for (size_t k = 0; k < sent.size(); ++k) {
            sent[k] = k >= frame && k % frame < preamble ? sent[k % frame] : points[random() % 4];
            received[k] = sample(noise(random), noise(random));
            for (size_t i = 0; i <= std::min<size_t>(k, 2); ++i)
                received[k] += (i == 1 ? 0.815F : 0.407F) * sent[k - i];
        }
        std::copy_n(sent.begin(), preamble, training.begin());
    }

    const std::vector<sample> points{{-1, -1}, {1, -1}, {-1, 1}, {1, 1}};
    std::vector<sample> training, sent, received;
};

} // namespace gr::emmp
