// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimators/replay/noise_player.h"

#include "math/polynomials.h"

#include <stdexcept>

namespace gr::emmp {
namespace {

// Poles that lie close together use up the digits of a polynomial's coefficients.
using long_complex = std::complex<long double>;

//! a[1..p]. Each factor is the one farthest from those taken so far (Leja's order), or the partial
//! products of a high order would grow until they swamp the result.
std::vector<long_complex> multiplied_out(std::vector<complex_d> poles)
{
    std::vector<long_complex> a;
    std::vector<double> distance(poles.size(), 1);
    for (size_t left = poles.size(); left > 0; --left) {
        const auto farthest = std::max_element(distance.begin(), distance.begin() + left);
        const complex_d pole = poles[farthest - distance.begin()];
        poles[farthest - distance.begin()] = poles[left - 1];
        *farthest = distance[left - 1];
        for (size_t i = 0; i + 1 < left; ++i)
            distance[i] *= std::abs(poles[i] - pole);
        a.emplace_back();
        for (size_t j = a.size() - 1; j > 0; --j)
            a[j] -= long_complex(pole) * a[j - 1];
        a[0] += long_complex(pole);
    }
    return a;
}

//! Takes the innovation down the lattice, and returns a sample of variance 1.
complex_d lattice_step(const stored_noise& model, complex_d forward, std::vector<complex_d>& state)
{
    for (size_t m = state.size() - 1; m > model.reflection.size(); --m)
        state[m] = state[m - 1];
    for (size_t m = model.reflection.size(); m > 0; --m) {
        const complex_d k = model.reflection[m - 1], backward = state[m - 1];
        const double rest = std::sqrt(1 - std::norm(k));
        state[m] = rest * backward - std::conj(k) * forward;
        forward = rest * forward + k * backward;
    }
    return state[0] = forward;
}

} // namespace

stored_noise noise_of_model(const std::vector<complex_d>& poles,
                            const std::vector<complex_d>& coefficients,
                            double innovation_var,
                            double white_var)
{
    const auto reflect = [](std::vector<long_complex>& a) {
        return to_reflection(a.data(), static_cast<int>(a.size()));
    };
    std::vector<long_complex> k = multiplied_out(poles);
    if (k.empty() || !reflect(k)) {
        k.clear();
        for (const complex_d a : coefficients) // the tag's floats, of which a file has nine digits
            k.emplace_back(std::complex<float>(a));
        if (!reflect(k) || (k.empty() && !poles.empty()))
            throw std::invalid_argument("the model of the noise is unstable");
    }
    stored_noise noise{{k.begin(), k.end()}, std::sqrt(innovation_var), std::sqrt(white_var)};
    for (const complex_d each : noise.reflection)
        noise.ar_rms /= std::sqrt(1 - std::norm(each));
    if (!(noise.ar_rms < 1e18))
        throw std::invalid_argument("the model of the noise has more power than a float holds");
    return noise;
}

noise_player::noise_player(int max_order, bool real, int seed)
    : d_real(real), d_bits(static_cast<uint32_t>(seed)), d_state(max_order + 1)
{
    // Of size 1, so that a line too narrow to fade soon starts at its mean power.
    for (complex_d& each : d_state)
        each = std::polar(1.0, std::arg(draw()));
}

complex_d noise_player::draw()
{
    const double first = d_normal(d_bits);
    return d_real ? first : complex_d(first, d_normal(d_bits)) * M_SQRT1_2;
}

complex_d noise_player::next(const stored_noise& model)
{
    const complex_d white = model.white_rms * draw();
    return model.ar_rms > 0 ? white + model.ar_rms * lattice_step(model, draw(), d_state) : white;
}

complex_d noise_player::next(const stored_noise& from, const stored_noise& to, double share)
{
    const complex_d white = draw(), innovation = draw();
    const auto sample = [&](const stored_noise& model, std::vector<complex_d>& state) {
        return model.white_rms * white + model.ar_rms * lattice_step(model, innovation, state);
    };
    return (1 - share) * sample(from, d_fading_state) + share * sample(to, d_state);
}

} // namespace gr::emmp
