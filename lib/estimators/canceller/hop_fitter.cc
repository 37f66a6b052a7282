// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/canceller/hop_fitter.h"

#include <utility>

namespace gr::emmp {
namespace {

//! The prior lets each tap of a reference carry the input's whole power, and each of its other
//! branches this share of it.
constexpr double distortion_share = 1e-2;
//! A hop that leaves so much more than the last may hold a jump of the channel.
constexpr double worth_a_look = 2;
//! The wanted signal gets an AR model where least squares would take so many times more of it than
//! of a white one. While it does not, that is looked into only every few hops.
constexpr double worth_whitening = 2;
constexpr int hops_between_looks = 16;

} // namespace

hop_fitter::hop_fitter(const canceller_settings& settings, bool real)
    : d_settings(settings), d_message(bank_equations::make(settings.shape())),
      d_own_fit(settings.coefficients()), d_prior_weight(settings.coefficients()),
      d_lock(settings.fit_interval(), real), d_stations(settings.fit_interval()),
      d_whitened(settings.shape(), settings.fit_interval()), d_memory(*d_message),
      d_filter(settings.shape(), settings.fit_interval())
{
    d_notches.reserve(station_finder::max_order);
}

void hop_fitter::forget()
{
    d_lock.forget();
    d_memory.forget();
    d_filter.forget();
    std::fill(d_own_fit.begin(), d_own_fit.end(), 0.0);
    d_whitened.taps = d_own_fit;
    d_noise_var = 0;
    d_hops_to_look = 0;
    d_notches.clear();
    d_locked = false;
}

void hop_fitter::weigh_prior()
{
    for (int b = 0; b < d_settings.shape().branches(); ++b) {
        const double share = b % d_settings.branches() == 0 ? 1 : distortion_share;
        const double energy = std::max(d_message->branch_energy(b), 0.0);
        std::fill_n(&d_prior_weight[size_t(b) * d_settings.num_taps], d_settings.num_taps,
                    energy / (d_message->energy() * share));
    }
}

//! Of the hop's own fit. It is seldom needed while the channel stands still.
void hop_fitter::find_residual(const hop_filter::job& hop)
{
    if (!std::exchange(d_has_residual, true))
        hop.bank.subtract(hop.y, {0, hop.count}, d_own_fit, hop.out);
}

void hop_fitter::set_chance(const filter_bank& bank,
                            const complex_d* y,
                            const complex_d* residual,
                            sample_range range)
{
    d_chance.set(y, residual, range);
    for (int n = 0; n < d_settings.references; ++n)
        d_chance.add_reference(bank.branch(n * d_settings.branches()));
}

double hop_fitter::share_of(const hop_filter::job& hop) const
{
    return double(hop.fitted.size()) / d_settings.fit_interval();
}

//! Tells the lock detector how well they predict these samples, whose `message` that is.
void hop_fitter::try_last_taps(const filter_bank& bank,
                               const complex_d* y,
                               sample_range range,
                               bank_equations& message,
                               complex_d* scratch)
{
    if (!d_memory.cancels()) {
        d_lock.forget();
    } else if (!d_lock.is_sure() || message.error(d_memory.taps()) > message.energy()) {
        bank.subtract(y, range, d_memory.taps(), scratch);
        d_has_residual = false;
        d_lock.add_prediction(y, scratch, range);
    }
}

//! With taps that stand still, or with none.
int hop_fitter::settle(const hop_filter::job& hop, bool cancels)
{
    d_locked = cancels;
    if (cancels)
        d_filter.hold(hop, d_memory.taps(), *d_message, d_noise_var);
    else
        d_filter.rest();
    return 1;
}

//! Fits d_whitened with the stations notched out. The better the taps, the weaker a station shows
//! in what they leave. False if there is no station.
bool hop_fitter::fit_around_stations(const hop_filter::job& hop)
{
    constexpr int max_fits = 4;
    for (int n = 0; n < d_settings.references; ++n)
        d_stations.look_at(hop.bank.branch(n * d_settings.branches()));
    if (!d_stations.found_any()) {
        find_residual(hop);
        if (!d_stations.look_at(hop.out))
            return false;
    }
    d_has_residual = false;
    for (int fits = 1;; ++fits) {
        d_stations.design(d_notches);
        d_whitened.noise_var = 0;
        if (!d_whitened.fit(hop.bank, hop.y, hop.fitted, d_notches.data(),
                            station_finder::max_order, d_prior_weight))
            return false;
        hop.bank.subtract(hop.y, hop.fitted, d_whitened.taps, hop.out);
        if (fits == max_fits || !d_stations.look_at(hop.out))
            return true;
    }
}

//! Every decision is made on the signals without their stations.
int hop_fitter::cancel_broadband(const hop_filter::job& hop)
{
    const whitened_fit& own = d_whitened;
    try_last_taps(own.bank(), own.samples(), own.range(), *own.message, hop.out);
    own.bank().subtract(own.samples(), own.range(), own.taps, hop.out);
    set_chance(own.bank(), own.samples(), hop.out, own.range());
    const auto is_beyond_chance = [this](double gain, double margin) {
        return d_chance.is_beaten(gain, d_message->size(), margin);
    };
    d_memory.add({*own.message, own.taps, own.noise_var, d_prior_weight, share_of(hop)},
                 std::cref(is_beyond_chance));
    return settle(hop, d_memory.cancels() &&
                           (d_lock.is_sure() || d_lock.add_fit(own.samples(), hop.out, own.range(),
                                                               d_message->size())));
}

int hop_fitter::cancel_all(hop_filter::job hop, bool noise_has_grown)
{
    try_last_taps(hop.bank, hop.y, hop.fitted, *d_message, hop.out);
    set_chance(hop.bank, hop.y, hop.out, hop.fitted);
    const auto is_beyond_chance = [&](double gain, double margin) {
        if (chance_gauge::depends_on_spectra(gain, d_message->size(), margin))
            find_residual(hop);
        return d_chance.is_beaten(gain, d_message->size(), margin);
    };
    bool whitens = false;
    if (--d_hops_to_look <= 0 || noise_has_grown) {
        find_residual(hop);
        // Taps that leave more than chance can explain have met a limit of the model, as too few
        // taps are, and least squares then cancels best.
        whitens =
            d_chance.crowding() > worth_whitening &&
            d_whitened.run(hop.bank, hop.y, hop.out, hop.fitted, d_prior_weight) &&
            !is_beyond_chance(
                (d_message->error(d_whitened.taps) - d_message->error(d_own_fit)) / d_noise_var, 0);
        d_hops_to_look = whitens ? 0 : hops_between_looks;
    }
    using observation = tap_memory::observation;
    const double share = share_of(hop);
    d_memory.add(whitens ? observation{*d_whitened.message, d_whitened.taps, d_whitened.noise_var,
                                       d_prior_weight, share}
                         : observation{*d_message, d_own_fit, d_noise_var, d_prior_weight, share},
                 std::cref(is_beyond_chance));

    if (d_memory.is_changing())
        d_lock.add_refutation();
    bool related = d_lock.is_sure();
    if (!related && (d_memory.cancels() || d_memory.is_changing())) {
        find_residual(hop);
        related = d_lock.add_fit(hop.y, hop.out, hop.fitted, d_message->size());
    }
    hop.lock = related ? nullptr : &d_lock;
    int pieces = noise_has_grown ? d_filter.follow_step(hop) : 0;
    if (pieces == 0 && related && d_memory.is_changing()) {
        find_residual(hop);
        pieces = d_filter.follow(hop, d_own_fit, *d_message);
    }
    if (pieces == 0)
        return settle(hop, related && d_memory.cancels());
    // Pieces are fitted without the wanted signal's model, so only the memories would get it.
    if (whitens)
        d_hops_to_look = hops_between_looks;
    d_locked = true;
    return pieces;
}

int hop_fitter::run(const samples& given)
{
    if (given.fitted.size() < canceller_settings::least_samples(d_message->size()))
        return 0;
    if (d_settings.broadband_only && !d_stations.start(given.fitted))
        return 0;
    d_message->sum(given.bank, given.y, given.fitted);
    if (!(d_message->energy() > 0))
        return 0;
    weigh_prior();
    const double last_noise_var = d_noise_var;
    if (!d_message->fit(d_prior_weight, d_noise_var, d_own_fit))
        return 0;
    d_has_residual = false;
    hop_filter::job hop{given.bank, given.y, given.out, given.count, given.fitted, d_prior_weight};
    hop.dc = given.dc.value_or(d_message->constant(d_own_fit));
    if (d_settings.broadband_only && fit_around_stations(hop))
        return cancel_broadband(hop);
    d_notches.clear();
    return cancel_all(hop, d_noise_var > worth_a_look * last_noise_var);
}

} // namespace gr::emmp
