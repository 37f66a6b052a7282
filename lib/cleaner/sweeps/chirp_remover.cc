// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaner/sweeps/chirp_remover.h"

namespace gr::emmp::cleaning {

chirp_remover::chirp_remover(int largest)
    : d_tracer(largest), d_subspace(largest), d_real(largest + 4 * hilbert_pairs),
      d_analytic(padded<cfloat>(largest))
{
    for (int pair = 0; pair < hilbert_pairs; ++pair) {
        const double lag = 2 * pair + 1,
                     hann = (1 + std::cos(M_PI * lag / (2 * hilbert_pairs + 1))) / 2;
        d_hilbert[pair] = float(2 / (M_PI * lag) * hann);
    }
}

cfloat* chirp_remover::analytic(const stretch& s)
{
    if (!s.is_real)
        return s.x;
    constexpr int reach = 2 * hilbert_pairs;
    float* __restrict real = &d_real[reach];
    cfloat* __restrict result = d_analytic.data();
    for (int k = 0; k < s.size; ++k)
        real[k] = s.x[k].real();
    std::fill_n(real + s.size, reach, 0.F);
    const auto taps = d_hilbert;
    for (int k = s.view.begin; k < s.view.end; ++k) {
        float imaginary = 0;
        for (int pair = 0; pair < hilbert_pairs; ++pair)
            imaginary += taps[pair] * (real[k - 2 * pair - 1] - real[k + 2 * pair + 1]);
        result[k] = {real[k], imaginary};
    }
    return result;
}

std::optional<float>
chirp_remover::subtract_periodic(const stretch& s, float period, int most_components)
{
    const int margin = 2 * period_subspace::longest_period;
    const range where = range{s.hop.begin - margin, s.hop.end + margin}.within(s.view);
    if (!d_subspace.subtract(s.is_real ? d_analytic.data() : s.x, where, period, most_components,
                             s.is_real ? 0.5F : 1))
        return std::nullopt;
    for (int k = where.begin; s.is_real && k < where.end; ++k)
        s.x[k] = d_analytic[k].real();
    return d_subspace.period();
}

void chirp_remover::subtract(const stretch& s, const chirp_fit& piece, float noise)
{
    if (!s.is_real)
        return piece.subtract(s.x, noise);
    piece.subtract(d_analytic.data(), 2 * noise); // its noise fills half the band
    for (int k = piece.part.begin; k < piece.part.end; ++k)
        s.x[k] = d_analytic[k].real();
}

void chirp_remover::subtract(const stretch& s, const std::vector<chirp_fit>& pieces, float noise)
{
    constexpr int shortest_flank = 3, longest_flank = 96;
    const float evident = 8 * noise; // energy, beyond twice the noise, that chance seldom sums to
    const cfloat* x = s.is_real ? d_analytic.data() : s.x;
    // On the slopes of a receiver's filter the chirp goes on, and only its amplitude changes.
    const auto subtract_flank = [&](chirp_fit piece, int side, int room) {
        const int edge = side > 0 ? piece.part.end : piece.part.begin - 1;
        float excess = 0, most = 0;
        int length = 0;
        for (int k = 0; k < std::min(room, longest_flank) && excess > most - evident; ++k) {
            excess += std::norm(x[edge + side * k]) - 2 * noise;
            length = excess > most ? k + 1 : length;
            most = std::max(most, excess);
        }
        if (length < shortest_flank || most < evident)
            return 0;
        piece.move_to(side > 0 ? range{edge, edge + length} : range{edge + 1 - length, edge + 1});
        subtract(s, piece, noise);
        return length;
    };
    int done =
        pieces.empty() ? 0 : std::max(s.view.begin, pieces.front().part.begin - longest_flank);
    for (size_t i = 0; i < pieces.size(); ++i) {
        const chirp_fit& piece = pieces[i];
        const int gap =
            (i + 1 < pieces.size() ? pieces[i + 1].part.begin : s.view.end) - piece.part.end;
        subtract_flank(piece, -1, piece.part.begin - done);
        done = piece.part.end + subtract_flank(piece, 1, gap / 2);
        subtract(s, piece, noise);
    }
}

} // namespace gr::emmp::cleaning
