// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/estimate_reader.h"

#include "engine/checks.h"
#include "math/poles.h"
#include "math/polynomials.h"

#include <utility>

namespace gr::emmp {
namespace {

template <class From, class To>
bool copy_elements(const From* (*elements)(pmt::pmt_t, size_t&),
                   const pmt::pmt_t& value,
                   std::vector<To>& to)
{
    size_t length = 0;
    const From* first = elements(value, length);
    to.assign(first, first + length);
    return true;
}

//! False unless `value` is a vector of floating-point numbers that T can hold.
template <class T>
bool copy_vector(const pmt::pmt_t& value, std::vector<T>& to)
{
    if (pmt::is_f32vector(value))
        return copy_elements<float>(pmt::f32vector_elements, value, to);
    if (pmt::is_f64vector(value))
        return copy_elements<double>(pmt::f64vector_elements, value, to);
    if constexpr (!std::is_same_v<T, double>) {
        if (pmt::is_c32vector(value))
            return copy_elements<std::complex<float>>(pmt::c32vector_elements, value, to);
        if (pmt::is_c64vector(value))
            return copy_elements<std::complex<double>>(pmt::c64vector_elements, value, to);
    }
    return false;
}

} // namespace

template <class Sample>
void estimate_reader<Sample>::reset(const std::string& tag_prefix)
{
    d_keys = estimate_keys(tag_prefix);
    d_latest = {};
}

template <class Sample>
auto estimate_reader<Sample>::read(tag_iterator& tag, tag_iterator end) -> news
{
    news found;
    std::optional<double> innovation_var, noise_var;
    const gr::tag_t *coeffs = nullptr, *poles = nullptr;
    for (const uint64_t offset = tag->offset; tag != end && tag->offset == offset; ++tag) {
        if (tag->key == d_keys.chan_taps && read_vector(*tag, max_taps, d_vector)) {
            d_latest.chan_taps = d_vector;
            found.channel = true;
        } else if (tag->key == d_keys.ar_coeffs) {
            coeffs = &*tag;
        } else if (tag->key == d_keys.ar_poles) {
            poles = &*tag;
        } else if (tag->key == d_keys.ar_innovation_var) {
            read_variance(*tag, innovation_var);
        } else if (tag->key == d_keys.noise_var) {
            read_variance(*tag, noise_var);
        }
    }
    if (coeffs || poles) {
        if (!(poles && read_ar_poles(*poles)) && !(coeffs && read_ar_coeffs(*coeffs)))
            return found;
        found.noise = true;
        found.noise_changed = d_vector != d_latest.ar_coeffs;
        d_latest.ar_coeffs = d_vector;
        d_latest.ar_poles = d_poles;
    }

    const auto take = [&found](const std::optional<double>& from, std::optional<double>& to) {
        if (!from)
            return;
        found.noise = true;
        found.noise_changed |= from != to;
        to = from;
    };
    take(innovation_var, d_latest.ar_innovation_var);
    take(noise_var, d_latest.noise_var);
    return found;
}

template <class Sample>
template <class T>
bool estimate_reader<Sample>::read_vector(const gr::tag_t& tag,
                                          size_t max_length,
                                          std::vector<T>& vector)
{
    if (!tag.value || !copy_vector(tag.value, vector))
        return reject(tag, std::is_same_v<T, double> ? "it must be an f32vector"
                                                     : "it must be a c32vector or f32vector");
    if (vector.empty() || vector.size() > max_length)
        return reject(tag, "its length is " + to_text(vector.size()) + "; it must be from 1 to " +
                               to_text(max_length));
    for (const auto& element : vector) {
        if (!std::isfinite(std::norm(element)))
            return reject(tag, "it holds " + to_text(element));
    }
    return true;
}

template <class Sample>
bool estimate_reader<Sample>::read_ar_coeffs(const gr::tag_t& tag)
{
    d_poles.clear();
    if (!read_vector(tag, max_order, d_vector))
        return false;
    d_work.resize(d_vector.size());
    return is_stable(d_vector.data(), static_cast<int>(d_vector.size()), d_work.data()) ||
           reject(tag, "the coefficients are unstable");
}

template <class Sample>
bool estimate_reader<Sample>::read_ar_poles(const gr::tag_t& tag)
{
    constexpr bool real = std::is_same_v<Sample, float>;
    if (!read_vector(tag, max_order, d_poles))
        return false;
    for (const complex_d pole : d_poles) {
        if (!(std::norm(pole) < 1))
            return reject(tag, "the pole " + to_text(pole) + " is not inside the unit circle");
        if (real && std::none_of(d_poles.begin(), d_poles.end(), [&](complex_d other) {
                return std::norm(other - std::conj(pole)) < 1e-12;
            }))
            return reject(tag, "the pole " + to_text(pole) + " lacks its conjugate");
    }
    d_drawn_in = d_poles;
    expand_stably(d_drawn_in, least_pole_margin, real, d_expanded, d_pole_work);
    d_vector.resize(d_expanded.size());
    std::transform(d_expanded.begin(), d_expanded.end(), d_vector.begin(), [](complex_d a) {
        if constexpr (real)
            return a.real();
        else
            return a;
    });
    return true;
}

template <class Sample>
void estimate_reader<Sample>::read_variance(const gr::tag_t& tag, std::optional<double>& variance)
{
    if (!tag.value || !(pmt::is_real(tag.value) || pmt::is_integer(tag.value))) {
        reject(tag, "it must be a real number");
        return;
    }
    const double value = pmt::to_double(tag.value);
    if (std::isfinite(value) && value >= 0)
        variance = value;
    else
        reject(tag, "it is " + to_text(value) + "; it must be finite and not negative");
}

template <class Sample>
bool estimate_reader<Sample>::reject(const gr::tag_t& tag, const std::string& reason)
{
    if (!std::exchange(d_warned, true))
        d_logger->warn("tag {:s} on sample {:d} ignored: {:s}. Later bad tags are not reported.",
                       pmt::symbol_to_string(tag.key), tag.offset, reason);
    return false;
}

template class estimate_reader<float>;
template class estimate_reader<std::complex<float>>;

} // namespace gr::emmp
