// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/rivals.h"

#include "ofdm/fitter.h"

namespace gr::emmp::ofdm {
namespace {

// Nats that each symbol must gain over silence, or a model whose response is 0 would never end.
constexpr double symbol_charge = 1;

//! Where the sum of evidence(symbol) up to the end is least, if that is decisive.
template <class Evidence>
int worst_ending(segment& model, int first, const Evidence& evidence)
{
    int worst = model.size;
    double sum = 0, least = -decisive;
    for (int t = model.size - 1; t >= first; --t) {
        sum += evidence(model[t]);
        if (sum < least) {
            least = sum;
            worst = t;
        }
    }
    return worst;
}

} // namespace

bool mend_slip(segment& model, int first)
{
    int from = 0, to = 0;
    double most = decisive, angle = 0;
    for (int begin = first; begin < model.size; ++begin) {
        std::complex<double> sum;
        for (int t = begin; t < model.size; ++t) {
            sum += model[t].sums.known_correlation;
            if (const double gain = gain_by_turning(sum); gain > most) {
                most = gain;
                angle = std::arg(sum);
                from = begin;
                to = t + 1;
            }
        }
    }
    for (int t = from; t < to; ++t)
        model[t].phase += angle;
    return from < to;
}

int find_loss(segment& model, int first)
{
    const auto over_no_signal = [](const symbol& each) {
        return each.cells > 0 && !each.is_drowned ? over_noise(each) - symbol_charge
                                                  : -decisive / 2;
    };
    const auto over_gaussian = [](const symbol& each) { return each.sums.over_gaussian; };
    const auto over_lost_phase = [](const symbol& each) { return each.sums.known_over_gaussian; };
    return std::min({worst_ending(model, first, over_no_signal),
                     worst_ending(model, first, over_gaussian),
                     worst_ending(model, first, over_lost_phase)});
}

int count_filled(const segment& model, symbol& each, const std::vector<int>& places)
{
    const double power = each.alphabet->power * model.payload_gain * model.payload_gain;
    // Of all the ways to end, that between two symbols is as likely as the others together.
    int best = static_cast<int>(places.size());
    const double favour = std::log(best + 1);
    double sum = 0, least = -favour;
    for (int i = best - 1; i >= 0; --i) {
        const int k = places[i];
        const double noise = model.variances[k];
        const double total = noise + power * std::norm(each.response()[k]);
        sum += std::norm(each.received()[k]) * (1 / noise - 1 / total) - std::log(total / noise);
        if (sum - (i == 0 ? favour : 0) < least) {
            least = sum;
            best = i;
        }
    }
    return best;
}

} // namespace gr::emmp::ofdm
