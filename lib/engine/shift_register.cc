// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/shift_register.h"

#include "math/polynomials.h"

#include <gnuradio/emmp/interruption.h>

#include <utility>

namespace gr::emmp::engine {
namespace {

//! A covariance has settled when it moves by less than this part of its scale.
constexpr double settled = 2e-14;
constexpr Index sections_a_poll = 1024;

template <class T>
T dot(const T* a, const T* b, Index size)
{
    T sum{};
    for (Index i = 0; i < size; i++)
        sum += a[i] * b[i];
    return sum;
}

//! a^H b.
template <class T>
T conj_dot(const T* a, const T* b, Index size)
{
    T sum{};
    for (Index i = 0; i < size; i++)
        sum += conjugate(a[i]) * b[i];
    return sum;
}

//! x += scale conj(a).
template <class T>
void add_conj(T* x, const vector<T>& a, T scale)
{
    const T* values = a.data();
    for (Index i = 0, size = a.size(); i < size; i++)
        x[i] += scale * conjugate(values[i]);
}

//! x <- A^H x, for the companion matrix A of a.
template <class T>
void shift_back(T* x, Index size, const vector<T>& a)
{
    const T newest = x[0];
    for (Index i = 1; i < size; i++)
        x[i - 1] = x[i];
    x[size - 1] = T{};
    add_conj(x, a, newest);
}

template <class T>
bool within(const T* a, const T* b, Index size, double distance)
{
    for (Index i = 0; i < size; i++)
        if (!(std::norm(a[i] - b[i]) <= distance * distance))
            return false;
    return true;
}

//! Takes the mean of the state through one section. Returns the expected w[k] and the surprise.
template <class T>
std::pair<T, T>
move_mean(vector<T>& mean, const vector<T>& a, const vector<T>& c, const T* gain, T y)
{
    T* x = mean.data();
    const Index size = mean.size();
    const T expected = dot(a.data(), x, a.size());
    const T surprise =
        is_missing(y) ? T{} : y - c.data()[0] * expected - dot(c.data() + 1, x, c.size() - 1);
    for (Index i = size - 1; i > 0; i--)
        x[i] = x[i - 1] + gain[i] * surprise;
    x[0] = expected + gain[0] * surprise;
    return {expected, surprise};
}

//! Takes a dual's pull back through one section: x <- A^H (x + conj(c) seen), in one loop.
//! Returns what the backward message adds to the expected w[k].
template <class T>
T move_pull(std::vector<T>& x, const vector<T>& a, const vector<T>& c, const T* before, T seen)
{
    const auto size = static_cast<Index>(x.size());
    const auto joined = [&](Index i) {
        return i < c.size() ? x[i] + seen * conjugate(c.data()[i]) : x[i];
    };
    const T newest = joined(0);
    T correction = conjugate(before[0]) * newest;
    for (Index i = 0; i < size; i++) {
        T older{};
        if (i + 1 < size) {
            older = joined(i + 1);
            correction += conjugate(before[i + 1]) * older;
        }
        x[i] = i < a.size() ? older + newest * conjugate(a.data()[i]) : older;
    }
    return correction;
}

} // namespace

//! The W~ of a dual_form, with the vectors G_j for which Cov(w[k], w[k+j] | y) is
//! Cov(w[k], state | past) G_j. None of this depends on y.
template <class T>
class shift_register<T>::backward_message
{
public:
    backward_message(Index size, Index lags)
        : d_size(size), d_lags(lags), d_weight(size * size), d_links(size * (lags + 1)),
          d_work(size)
    {
    }

    //! Through the equality node where y joins in. Returns the diagonal element of Cov(y)^-1.
    double observe(const vector<T>& c, const T* gain, double weight)
    {
        for (Index i = 0; i < d_size; i++)
            d_work[i] = conj_dot(column(i), gain, d_size);
        const double precision = weight + std::real(conj_dot(gain, d_work.data(), d_size));
        for (Index j = 0; j < d_size; j++)
            add_conj(column(j), c, (j < c.size() ? precision * c(j) : T{}) - conjugate(d_work[j]));
        for (Index j = 0; j < c.size(); j++)
            for (Index i = 0; i < d_size; i++)
                column(j)[i] -= d_work[i] * c.data()[j];
        for (Index j = 1; j <= d_lags; j++)
            add_conj(link(j), c, -conj_dot(gain, link(j), d_size));
        return precision;
    }

    void covariances(const T* before, T* band)
    {
        for (Index i = 0; i < d_size; i++)
            link(0)[i] = T(i == 0 ? 1 : 0) - conj_dot(column(i), before, d_size);
        for (Index j = 0; j <= d_lags; j++)
            band[j] = conj_dot(before, link(j), d_size);
        band[0] = std::max(std::real(band[0]), 0.0);
    }

    //! Through the transition.
    void pull_back(const vector<T>& a)
    {
        std::copy_backward(d_links.begin(), d_links.end() - d_size, d_links.end());
        for (Index j = 1; j <= d_lags; j++)
            shift_back(link(j), d_size, a);
        for (Index j = 0; j < d_size; j++)
            shift_back(column(j), d_size, a);
        std::copy_n(column(0), d_size, d_work.begin());
        for (Index j = 0; j < d_size; j++) {
            const T coeff = j < a.size() ? a.data()[j] : T{};
            for (Index i = 0; i <= j; i++)
                column(j)[i] = coeff * d_work[i] + (j + 1 < d_size ? column(j + 1)[i] : T{});
            column(j)[j] = std::real(column(j)[j]);
            for (Index i = 0; i < j; i++)
                column(i)[j] = conjugate(column(j)[i]);
        }
    }

private:
    T* column(Index j) { return &d_weight[j * d_size]; }
    T* link(Index j) { return &d_links[j * d_size]; }

    Index d_size;
    Index d_lags;
    std::vector<T> d_weight;
    std::vector<T> d_links;
    std::vector<T> d_work;
};

template <class T>
shift_register<T>::shift_register(const std::vector<T>& y, Index order, Index taps)
    : d_order(order), d_taps(taps), d_size(std::max(order, taps)), d_lead(taps - 1),
      d_lags(std::max(order, taps - 1)),
      d_present(y.size() - std::count_if(y.begin(), y.end(), is_missing<T>)),
      d_y(d_lead, std::numeric_limits<double>::quiet_NaN()), d_steps(d_lead + y.size()),
      d_work(d_size), d_mean(d_steps.size()), d_band(d_steps.size() * (d_lags + 1)),
      d_pull(d_steps.size())
{
    d_y.insert(d_y.end(), y.begin(), y.end());
}

template <class T>
const node_estimate<T>& shift_register<T>::transition_at(const estimates<T>& at, Index place) const
{
    return d_pinned && place < d_order ? *d_pinned : at[transition_node];
}

template <class T>
const vector<T>& shift_register<T>::theta_at(const node_estimate<T>& of, Index place) const
{
    return of.theta_at(std::max<Index>(place - d_lead, 0));
}

template <class T>
void shift_register<T>::rewind(const estimates<T>& at)
{
    const node_estimate<T>& opening = transition_at(at, 0);
    std::vector<T> a(d_size);
    std::copy_n(opening.path.front().data(), d_order, a.begin());
    std::vector<T> r(d_size + 1);
    d_stationary = ar_autocorrelation(a.data(), static_cast<int>(d_size),
                                      std::real(opening.noise(0, 0)), r.data(), d_work.data());
    d_kept = {0, 0, vector<T>::Zero(d_size), matrix<T>(d_size, d_size)};
    for (Index i = 0; i < d_size; i++)
        for (Index j = 0; j < d_size; j++)
            d_kept.covariance(i, j) = j >= i ? r[j - i] : conjugate(r[i - j]);
}

//! Takes the covariance of the state through one section. Returns false if rounding has spoilt it.
template <class T>
bool shift_register<T>::add_gain(
    const vector<T>& a, double innovation_var, const vector<T>& c, double noise_var, bool seen)
{
    const Index n = d_size;
    T* v = d_reached.covariance.data();
    d_columns.resize(d_columns.size() + 2 * n);
    T* kalman = &d_columns[d_columns.size() - 2 * n];
    T* newest = kalman + n;

    // A V A^H + V_E is V moved down the diagonal, with a new first row and column.
    for (Index i = 0; i < n; i++)
        d_work[i] = conjugate(dot(v + i * n, a.data(), d_order));
    newest[0] = std::real(dot(a.data(), d_work.data(), d_order)) + innovation_var;
    std::copy_n(d_work.begin(), n - 1, newest + 1);
    for (Index j = n - 1; j > 0; j--) {
        std::copy_n(v + (j - 1) * n, n - 1, v + j * n + 1);
        v[j * n] = conjugate(newest[j]);
    }
    std::copy_n(newest, n, v);
    if (!seen) {
        d_gains.push_back({0, 0});
        return true;
    }

    for (Index i = 0; i < n; i++)
        d_work[i] = conjugate(dot(v + i * n, c.data(), d_taps));
    const double spread = std::real(dot(c.data(), d_work.data(), d_taps)) + noise_var;
    if (!(spread > 0 && std::isfinite(spread)))
        return false;
    const double weight = 1 / spread;
    for (Index j = 0; j < n; j++) {
        kalman[j] = weight * d_work[j];
        for (Index i = 0; i < j; i++) {
            v[j * n + i] -= kalman[i] * conjugate(d_work[j]);
            v[i * n + j] = conjugate(v[j * n + i]);
        }
        v[j * n + j] = std::real(v[j * n + j]) - weight * std::norm(d_work[j]);
    }
    d_gains.push_back({weight, log_density<T>(1, std::log(spread), 0)});
    return true;
}

template <class T>
bool shift_register<T>::gain_repeats() const
{
    const auto last = static_cast<Index>(d_gains.size()) - 1;
    const T* now = columns_of(last);
    const T* before = columns_of(last - 1);
    const double variance = std::real(now[d_size]);
    const double weight = d_gains[last].weight;
    return std::abs(weight - d_gains[last - 1].weight) <= settled * weight &&
           within(now, before, d_size, settled * std::sqrt(variance * weight)) &&
           within(now + d_size, before + d_size, d_size, settled * variance);
}

template <class T>
double shift_register<T>::forward(const estimates<T>& at, Index end)
{
    if (!d_stationary)
        return impossible;
    d_reached = d_kept;
    d_gains.resize(d_kept.gains);
    d_columns.resize(2 * d_size * d_kept.gains);
    const double noise_var = std::real(at[observation_node].noise(0, 0));
    const vector<T>* last_a = nullptr;
    const vector<T>* last_c = nullptr;
    Index calm = 0; // how many gains in a row were alike; a register's worth fixes the covariance
    double log_likelihood = 0;
    for (Index place = d_kept.place; place < end + d_lead; place++) {
        if (place % sections_a_poll == 0)
            interruptible::poll();
        const node_estimate<T>& transition = transition_at(at, place);
        const vector<T>& a = theta_at(transition, place);
        const vector<T>& c = theta_at(at[observation_node], place);
        const bool seen = !is_missing(d_y[place]);
        const bool alike = seen && &a == last_a && &c == last_c;
        if (!alike || calm <= d_size) {
            if (!add_gain(a, std::real(transition.noise(0, 0)), c, noise_var, seen))
                return impossible;
            calm = alike && gain_repeats() ? calm + 1 : 0;
        }
        last_a = &a;
        last_c = &c;
        const auto index = static_cast<Index>(d_gains.size()) - 1;
        const auto [expected, surprise] =
            move_mean(d_reached.mean, a, c, columns_of(index), d_y[place]);
        d_steps[place] = {index, expected, surprise};
        log_likelihood += d_gains.back().log_density -
                          exponent_factor<T> * d_gains.back().weight * std::norm(surprise);
    }
    d_reached.place = end + d_lead;
    d_reached.gains = static_cast<Index>(d_gains.size());
    return log_likelihood;
}

template <class T>
void shift_register<T>::backward(const estimates<T>& at)
{
    const Index width = d_lags + 1;
    const double noise_var = std::real(at[observation_node].noise(0, 0));
    backward_message dual(d_size, d_lags);
    std::vector<T> pull(d_size);
    double precision = 0;
    Index calm = 0;
    d_noise_energy = 0;
    for (Index place = d_reached.place - 1; place >= std::max<Index>(d_kept.place - d_lags, 0);
         place--) {
        if (place % sections_a_poll == 0)
            interruptible::poll();
        const step& here = d_steps[place];
        const vector<T>& a = theta_at(transition_at(at, place), place);
        const vector<T>& c = theta_at(at[observation_node], place);
        const T* kalman = columns_of(here.gain);
        const T* before = kalman + d_size;
        const double weight = d_gains[here.gain].weight;
        T* band = &d_band[place * width];

        const bool alike = place + 1 < d_reached.place && d_steps[place + 1].gain == here.gain;
        if (alike && calm > d_size + d_lags) {
            std::copy_n(band + width, width, band);
        } else {
            const double previous = std::exchange(precision, dual.observe(c, kalman, weight));
            dual.covariances(before, band);
            dual.pull_back(a);
            const bool repeats = alike && std::abs(precision - previous) <= settled * precision &&
                                 within(band, band + width, width, settled * std::real(before[0]));
            calm = repeats ? calm + 1 : 0;
        }

        d_pull[place] = weight * here.surprise - conj_dot(kalman, pull.data(), d_size);
        d_mean[place] = here.expected + move_pull(pull, a, c, before, d_pull[place]);
        if (weight > 0)
            d_noise_energy += noise_var * (1 + noise_var * (std::norm(d_pull[place]) - precision));
    }
}

template <class T>
vector<T> shift_register<T>::whiten(const estimates<T>& at, const T* data) const
{
    interruptible::poll();
    vector<T> white(length());
    vector<T> mean = vector<T>::Zero(d_size);
    for (Index k = 0; k < length(); k++) {
        const Index place = k + d_lead;
        const Index index = d_steps[place].gain;
        const T surprise =
            move_mean(mean, theta_at(transition_at(at, place), place),
                      theta_at(at[observation_node], place), columns_of(index), data[k])
                .second;
        white(k) = std::sqrt(d_gains[index].weight) * surprise;
    }
    return white;
}

//! E[w[early] conj(w[late])], by places; 0 before the first.
template <class T>
T shift_register<T>::lagged_moment(Index early, Index late) const
{
    if (early < 0)
        return T{};
    return d_band[early * (d_lags + 1) + late - early] + d_mean[early] * conjugate(d_mean[late]);
}

template <class T>
matrix<T> shift_register<T>::lagged_moments(Index first, Index end, Index size) const
{
    matrix<T> sum = matrix<T>::Zero(size, size);
    if (first >= end)
        return sum;
    first += d_lead;
    end += d_lead;
    T* first_column = sum.data();
    for (Index place = first; place < end; place++)
        for (Index i = 0; i < size; i++)
            first_column[i] += lagged_moment(place - i, place);
    // One place down the diagonal, the same sum runs one section earlier.
    for (Index j = 1; j < size; j++)
        for (Index i = j; i < size; i++)
            sum(i, j) = sum(i - 1, j - 1) + lagged_moment(first - i, first - j) -
                        lagged_moment(end - i, end - j);
    for (Index j = 0; j < size; j++)
        for (Index i = 0; i < j; i++)
            sum(i, j) = conjugate(sum(j, i));
    return sum;
}

template <class T>
per_node<moments<T>> shift_register<T>::collect(Index first, Index end) const
{
    const Index from = std::max(first, d_order);
    const matrix<T> lagged = lagged_moments(from, end, d_order + 1);
    const moments<T> transition{lagged.bottomRightCorner(d_order, d_order),
                                lagged.bottomLeftCorner(d_order, 1), lagged.topLeftCorner(1, 1),
                                std::max<Index>(end - from, 0)};

    auto observation = moments<T>::none(d_taps, 1);
    Index run = first; // where the present run of samples without a gap began
    for (Index k = first; k < end; k++) {
        const T y = d_y[k + d_lead];
        if (is_missing(y)) {
            observation.xx += lagged_moments(std::exchange(run, k + 1), k, d_taps);
            continue;
        }
        for (Index i = 0; i < d_taps; i++)
            observation.xy.data()[i] += d_mean[k + d_lead - i] * conjugate(y);
        observation.yy.data()[0] += std::norm(y);
        observation.count++;
    }
    observation.xx += lagged_moments(run, end, d_taps);
    return {transition, observation};
}

template class shift_register<double>;
template class shift_register<std::complex<double>>;

} // namespace gr::emmp::engine
