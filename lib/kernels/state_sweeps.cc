// SPDX-License-Identifier: GPL-3.0-or-later
//
// Products are lazy, so that they neither allocate nor go through the kernels for large matrices.
#include "kernels/state_sweeps.h"

#include "engine/problem.h"
#include "math/vectors.h"

#include <gnuradio/emmp/interruption.h>

#include <algorithm>
#include <utility>

namespace gr::emmp::kernels {
namespace {

using engine::Index;
using engine::observation_node;
using engine::transition_node;

//! Between a matrix of fixed size and a dynamic one. GCC takes Eigen's own loop for an overrun.
template <class From, class To>
void assign(To& to, const From& from)
{
    to.resize(from.rows(), from.cols());
    std::copy_n(from.data(), to.size(), to.data());
}

//! Removes the skew part that rounding leaves.
template <class Matrix>
void make_hermitian(Matrix& a)
{
    for (Index i = 0; i < a.rows(); i++) {
        a(i, i) = std::real(a(i, i));
        for (Index j = 0; j < i; j++)
            a(j, i) = Eigen::numext::conj(a(i, j));
    }
}

//! Whether two covariances differ by little more than rounding, in each component's own unit.
template <class Matrix>
bool have_settled(const Matrix& a, const Matrix& b)
{
    constexpr double rounding = 1e-13;
    for (Index i = 0; i < a.rows(); i++)
        for (Index j = 0; j <= i; j++) {
            const double scale = std::real(a(i, i)) * std::real(a(j, j));
            if (!(std::norm(a(i, j) - b(i, j)) <= rounding * rounding * scale) || std::isinf(scale))
                return false;
        }
    return true;
}

//! Element i of a x. In the loops over the samples this is several times as quick as Eigen's
//! product of small complex matrices, which passes its halves of values through memory.
template <class Matrix, class Vector>
auto row_times(const Matrix& a, Index i, const Vector& x)
{
    auto sum = a(i, 0) * x(0);
    for (Index j = 1; j < a.cols(); j++)
        sum += a(i, j) * x(j);
    return sum;
}

//! sums(i, j) = sum_k a(first_a + k, i) conj(b(first_b + k, j)), over `count` rows.
template <class Sums, class Table>
void sum_products(
    Sums& sums, const Table& a, Index first_a, const Table& b, Index first_b, Index count)
{
    const bool hermitian = &a == &b && first_a == first_b;
    for (Index i = 0; i < sums.rows(); i++)
        for (Index j = 0; j < sums.cols(); j++)
            sums(i, j) = hermitian && j < i
                             ? conjugate(sums(j, i))
                             : inner_product(&a(first_a, i), &b(first_b, j), int(count));
}

/*!
 * Replaces a covariance by the generalised inverse of its part whose components are bits of `seen`,
 * with zeros elsewhere. It is Gauss and Jordan's method with the pivots of psd_factor. Returns the
 * log-density of that Gaussian at its mean.
 */
template <class Matrix>
double invert_seen(Matrix& a, uint32_t seen)
{
    using T = typename Matrix::Scalar;
    const Index size = a.rows();
    const double rounding = 4 * double(size) * std::numeric_limits<double>::epsilon();
    std::array<double, state_sweeps<T>::most_outputs> least;
    for (Index i = 0; i < size; i++)
        least[i] = rounding * std::real(a(i, i));
    uint32_t done = 0;
    double log_density = 0;
    for (Index step = 0; step < size; step++) {
        Index p = -1;
        double pivot = 0;
        for (Index i = 0; i < size; i++)
            if (((seen & ~done) >> i & 1) && std::real(a(i, i)) > std::max(pivot, least[i]))
                pivot = std::real(a(p = i, i));
        if (p < 0)
            break;
        done |= 1U << p;
        log_density +=
            engine::log_density<T>(1, 0, 0) - engine::exponent_factor<T> * std::log(pivot);
        a(p, p) = 1;
        a.row(p) /= pivot;
        for (Index i = 0; i < size; i++)
            if (i != p)
                a.row(i) -= std::exchange(a(i, p), 0) * a.row(p);
    }
    for (Index i = 0; i < size; i++)
        if (!(done >> i & 1)) {
            a.row(i).setZero();
            a.col(i).setZero();
        }
    return log_density;
}

//! A list whose items keep their memory when it is cleared.
template <class Item>
class reused_list
{
public:
    void clear() { d_size = 0; }
    //! The item's values are left over from its last use.
    Item& add()
    {
        if (d_size == d_items.size())
            d_items.emplace_back();
        return d_items[d_size++];
    }
    void drop_last() { d_size--; }
    size_t size() const { return d_size; }
    Item& operator[](size_t i) { return d_items[i]; }
    const Item& operator[](size_t i) const { return d_items[i]; }
    Item& back() { return d_items[d_size - 1]; }
    const Item* begin() const { return d_items.data(); }
    const Item* end() const { return begin() + d_size; }

private:
    std::vector<Item> d_items;
    size_t d_size = 0;
};

//! N and M are the sizes of the state and of a row of y, or both Eigen::Dynamic.
template <class T, int N, int M>
class sized_sweeps final : public state_sweeps<T>
{
    using state = Eigen::Matrix<T, N, 1>;
    using output = Eigen::Matrix<T, M, 1>;
    using n_by_n = Eigen::Matrix<T, N, N>;
    using n_by_m = Eigen::Matrix<T, N, M>;
    using m_by_n = Eigen::Matrix<T, M, N>;
    using m_by_m = Eigen::Matrix<T, M, M>;
    using estimates = engine::estimates<T>;
    //! A loop's own copy of a small value stays in registers. A copy of a large one would allocate.
    template <class Value>
    using local = std::conditional_t<N == Eigen::Dynamic, Value&, Value>;

public:
    sized_sweeps(Index state_size, Index outputs) : d_n(state_size), d_m(outputs)
    {
        d_work.x.setZero(d_n);
        d_work.next = d_work.x;
        d_work.e.setZero(d_m);
        d_work.xx.setZero(d_n, d_n);
        d_work.before_x = d_work.xx;
        d_work.xy.setZero(d_n, d_m);
        d_work.yy.setZero(d_m, d_m);
    }

    void load(const engine::state_space<T>& model, const engine::series<T>& data) override
    {
        d_model = &model;
        d_data = &data;
        d_y = data.y;
        d_means.setZero(length() + 1, d_n);
        d_pulls.resize(length(), d_m);
        d_outputs.resize(data.inputs.rows(), data.inputs.cols());
        d_stretches.clear();
        for (Index k = 0; k < length(); k++) {
            uint32_t seen = 0;
            for (Index i = 0; i < d_m; i++) {
                if (engine::is_missing(d_y(k, i)))
                    d_y(k, i) = 0;
                else
                    seen |= 1U << i;
            }
            const auto changes = [k](const engine::matrix<T>& known) {
                return known.size() > 0 && known.row(k) != known.row(k - 1);
            };
            if (k == 0 || seen != d_stretches.back().seen || changes(data.transition_matrices) ||
                changes(data.observation_matrices))
                d_stretches.push_back({k, seen});
            d_stretches.back().end = k + 1;
        }
    }

    T mean(Index section, Index component) const override
    {
        return d_means(section + 1, component);
    }
    Index length() const override { return d_y.rows(); }

    void rewind(const estimates& /*at*/) override
    {
        d_first = 0;
        assign(d_kept_mean, d_model->initial->mean);
        assign(d_kept_covariance, d_model->initial->covariance);
    }

    double forward(const estimates& at, Index end) override
    {
        engine::multiplier_cache<T> a(d_model->transition, at[transition_node],
                                      d_data->transition_matrices);
        engine::multiplier_cache<T> c(d_model->observation, at[observation_node],
                                      d_data->observation_matrices);
        assign(d_transition_noise, at[transition_node].noise);
        assign(d_observation_noise, at[observation_node].noise);
        d_gains.clear();
        state_at(d_first - 1) = d_kept_mean;
        auto alike = std::partition_point(d_stretches.begin(), d_stretches.end(),
                                          [&](const stretch& each) { return each.end <= d_first; });
        double log_likelihood = 0;
        for (Index k = d_first; k < end && std::isfinite(log_likelihood);) {
            alike += k == alike->end ? 1 : 0;
            Index limit = std::min(end, alike->end);
            for (const auto& node : at)
                if (node.path.size() > 1)
                    limit = std::min(limit, (k / node.segment + 1) * node.segment);
            log_likelihood += filter(k, limit, a.at(k), c.at(k), alike->seen);
            k = limit;
        }
        if (std::isfinite(log_likelihood))
            return log_likelihood;
        d_gains.clear();
        d_means.setZero();
        return engine::impossible;
    }

    void advance() override
    {
        d_first = d_gains.back().end;
        d_kept_mean = state_at(d_first - 1);
        d_kept_covariance = d_gains.back().filtered;
    }

    void backward(const estimates& /*at*/) override
    {
        d_spreads.clear();
        d_weight.setZero(d_n, d_n);
        d_pull.setZero(d_n);
        for (size_t g = d_gains.size(); g-- > 0;) {
            smooth_covariances(g);
            smooth_means(d_gains[g]);
        }
        state_at(d_first - 1) += d_kept_covariance.lazyProduct(d_pull);
        if (d_outputs.size() > 0)
            d_outputs = d_means.bottomRows(length()) - d_data->inputs;
    }

    engine::per_node<engine::moments<T>> collect(Index first, Index end) const override
    {
        sums<N> transition(d_n, d_n);
        sums<M> observation(d_n, d_m);
        const auto is_later = [&](const spread& each) { return each.first >= end; };
        for (const spread* at = std::partition_point(d_spreads.begin(), d_spreads.end(), is_later);
             at != d_spreads.end() && at->end > first; ++at) {
            if (is_poll_due(at->first))
                interruptible::poll();
            const Index from = std::max(first, at->first), to = std::min(end, at->end);
            sum_products(d_work.xx, d_means, from + 1, d_means, from + 1, to - from);
            add_transition(*at, from, to, transition);
            add_observation(*at, from, to - from, observation);
        }
        return {transition.as_moments(), observation.as_moments()};
    }

private:
    //! Sections with the same known matrices, and the same components of y.
    struct stretch {
        Index end;
        uint32_t seen;
    };

    //! What the sections [first, end) share on the way forward.
    struct gain {
        Index first = 0, end = 0;
        uint32_t seen = 0;
        double log_density = 0; // of a y that is as predicted
        n_by_n a, predicted, filtered;
        m_by_n c;
        m_by_m weight; // the inverse covariance of y, given the past
        n_by_m kalman;
        n_by_n keep; // I - kalman c
    };

    //! The posterior covariances that the sections [first, end) share.
    struct spread {
        Index first = 0, end = 0;
        size_t gain = 0;
        n_by_n before, cross, after; // of the state before a section, with its own, and of its own
    };

    //! engine::moments, of a node with an output of this size.
    template <int Size>
    struct sums {
        sums(Index inputs, Index outputs)
            : xx(n_by_n::Zero(inputs, inputs)), xy(decltype(xy)::Zero(inputs, outputs)),
              yy(decltype(yy)::Zero(outputs, outputs))
        {
        }

        engine::moments<T> as_moments() const
        {
            engine::moments<T> made;
            assign(made.xx, xx);
            assign(made.xy, xy);
            assign(made.yy, yy);
            made.count = count;
            return made;
        }

        n_by_n xx;
        Eigen::Matrix<T, N, Size> xy;
        Eigen::Matrix<T, Size, Size> yy;
        Index count = 0;
    };

    auto state_at(Index k) { return d_means.template block<1, N>(k + 1, 0, 1, d_n).transpose(); }

    //! The covariance of the forward message that enters the first section of a gain.
    const n_by_n& entering(size_t g) const
    {
        return g > 0 ? d_gains[g - 1].filtered : d_kept_covariance;
    }

    //! Forward over sections that are all alike. Returns their log-likelihood.
    double filter(Index first,
                  Index end,
                  const engine::matrix<T>& a,
                  const engine::matrix<T>& c,
                  uint32_t seen)
    {
        double log_likelihood = 0;
        for (Index k = first; k < end && std::isfinite(log_likelihood); k++) {
            if (is_poll_due(k))
                interruptible::poll();
            gain& g = d_gains.add();
            const size_t index = d_gains.size() - 1;
            assign(g.a, a);
            d_work.nn = g.a.lazyProduct(entering(index));
            g.predicted = d_work.nn.lazyProduct(g.a.adjoint()) + d_transition_noise;
            make_hermitian(g.predicted);
            if (k > first && have_settled(g.predicted, d_gains[index - 1].predicted)) {
                d_gains.drop_last();
                d_gains.back().end = end;
                return log_likelihood + filter_means(d_gains.back(), k);
            }
            g.first = k;
            g.end = k + 1;
            g.seen = seen;
            assign(g.c, c);
            observe(g);
            log_likelihood += filter_means(g, k);
        }
        return log_likelihood;
    }

    //! A missing component gets no weight and no gain, and so needs no case of its own.
    void observe(gain& g)
    {
        d_work.nm = g.predicted.lazyProduct(g.c.adjoint());
        g.weight = g.c.lazyProduct(d_work.nm) + d_observation_noise;
        const bool finite = std::isfinite(g.weight.squaredNorm());
        g.log_density = invert_seen(g.weight, g.seen) + (finite ? 0 : engine::impossible);
        g.kalman = d_work.nm.lazyProduct(g.weight);
        g.keep = n_by_n::Identity(d_n, d_n) - g.kalman.lazyProduct(g.c);
        // Joseph's form, as in the engine.
        d_work.nn = g.keep.lazyProduct(g.predicted);
        d_work.nm = g.kalman.lazyProduct(d_observation_noise);
        g.filtered =
            d_work.nn.lazyProduct(g.keep.adjoint()) + d_work.nm.lazyProduct(g.kalman.adjoint());
    }

    //! From section `first` to the gain's end. Returns their log-likelihood.
    double filter_means(const gain& g, Index first)
    {
        local<state> x = d_work.x;
        local<state> predicted = d_work.next;
        local<output> surprise = d_work.e;
        const engine::matrix<T>& inputs = d_data->inputs;
        const bool has_inputs = inputs.size() > 0;
        double distance = 0;
        for (Index i = 0; i < x.size(); i++)
            x(i) = d_means(first, i);
        for (Index k = first; k < g.end; k++) {
            for (Index i = 0; i < x.size(); i++)
                predicted(i) = row_times(g.a, i, x);
            for (Index i = 0; i < x.size() && has_inputs; i++)
                predicted(i) += inputs(k, i);
            for (Index i = 0; i < surprise.size(); i++)
                surprise(i) = d_y(k, i) - row_times(g.c, i, predicted);
            for (Index i = 0; i < x.size(); i++)
                d_means(k + 1, i) = x(i) = predicted(i) + row_times(g.kalman, i, surprise);
            for (Index i = 0; i < surprise.size(); i++) {
                const T pull = d_pulls(k, i) = row_times(g.weight, i, surprise);
                distance += std::real(conjugate(surprise(i)) * pull);
            }
        }
        return double(g.end - first) * g.log_density - engine::exponent_factor<T> * distance;
    }

    //! One section of a large state may take long.
    bool is_poll_due(Index section) const { return d_n + d_m > 16 || section % 256 == 0; }

    //! Takes the dual's weight back over a gain's sections, and lists their spreads.
    void smooth_covariances(size_t index)
    {
        const gain& g = d_gains[index];
        n_by_n &product = d_work.nn, &joined = d_work.joined;
        for (Index k = g.end - 1; k >= g.first; k--) {
            if (is_poll_due(k))
                interruptible::poll();
            spread& s = d_spreads.add();
            s.first = k;
            s.end = k + 1;
            s.gain = index;
            s.after = d_spreads.size() > 1 ? d_spreads[d_spreads.size() - 2].before : g.filtered;

            // Through the equality node where y joins in, and then the transition node (Table IV).
            product = g.keep.adjoint().lazyProduct(d_weight);
            d_work.nm = g.c.adjoint().lazyProduct(g.weight);
            joined = product.lazyProduct(g.keep) + d_work.nm.lazyProduct(g.c);
            product = g.a.adjoint().lazyProduct(joined);
            d_work.last_weight = d_weight;
            d_weight = product.lazyProduct(g.a);
            make_hermitian(d_weight);

            const n_by_n& before = k > g.first ? g.filtered : entering(index);
            joined = g.a.adjoint() - product.lazyProduct(g.predicted);
            s.cross = before.lazyProduct(joined);
            product = before.lazyProduct(d_weight);
            s.before = before - product.lazyProduct(before);
            if (k > g.first && have_settled(d_weight, d_work.last_weight))
                k = s.first = g.first + 1;
        }
    }

    //! Takes the dual's pull back over a gain's sections, whose means become the posterior's.
    void smooth_means(const gain& g)
    {
        const n_by_n& through = d_work.nn = g.a.adjoint().lazyProduct(g.keep.adjoint());
        const n_by_m& from_y = d_work.nm = g.a.adjoint().lazyProduct(g.c.adjoint());
        local<state> pull = d_work.x;
        local<state> next = d_work.next;
        for (Index i = 0; i < pull.size(); i++)
            pull(i) = d_pull(i);
        for (Index k = g.end - 1; k >= g.first; k--) {
            const auto own = [&](Index i) { return d_pulls(k, i); };
            for (Index i = 0; i < pull.size(); i++) {
                d_means(k + 1, i) += row_times(g.filtered, i, pull);
                next(i) = row_times(through, i, pull) + row_times(from_y, i, own);
            }
            for (Index i = 0; i < pull.size(); i++)
                pull(i) = next(i);
        }
        for (Index i = 0; i < pull.size(); i++)
            d_pull(i) = pull(i);
    }

    //! d_work.xx has the summed products of these sections' means.
    void add_transition(const spread& s, Index first, Index end, sums<N>& total) const
    {
        const Index count = end - first;
        n_by_n &xx = d_work.nn, &xy = d_work.before_x, &yy = d_work.joined;
        xx = d_work.xx + double(count) * s.before;
        for (Index i = 0; i < xx.rows(); i++) // the same sum, a section earlier
            for (Index j = 0; j < xx.cols(); j++)
                xx(i, j) += d_means(first, i) * conjugate(d_means(first, j)) -
                            d_means(end, i) * conjugate(d_means(end, j));
        yy = d_work.xx;
        if (d_outputs.size() > 0) {
            sum_products(xy, d_means, first, d_outputs, first, count);
            sum_products(yy, d_outputs, first, d_outputs, first, count);
        } else {
            sum_products(xy, d_means, first, d_means, first + 1, count);
        }
        xy += double(count) * s.cross;
        yy += double(count) * s.after;
        const bool changing = d_data->transition_matrices.size() > 0;
        add(xx, xy, yy, changing ? &d_gains[s.gain].a : nullptr, total);
        total.count += count;
    }

    //! Likewise. See kalman_smoother::observation_moments for the missing components.
    void add_observation(const spread& s, Index first, Index count, sums<M>& total) const
    {
        const gain& g = d_gains[s.gain];
        if (g.seen == 0)
            return;
        n_by_n& xx = d_work.xx;
        n_by_m& xy = d_work.xy;
        m_by_m& yy = d_work.yy;
        xx += double(count) * s.after;
        sum_products(xy, d_means, first + 1, d_y, first, count);
        sum_products(yy, d_y, first, d_y, first, count);
        if (g.seen != ~0U >> (state_sweeps<T>::most_outputs - d_m)) {
            m_by_m &product = d_work.mm, &regression = d_work.regression;
            m_by_n& through = d_work.mn;
            invert_seen(product = d_observation_noise, g.seen);
            regression = d_observation_noise.lazyProduct(product);
            through = g.c - regression.lazyProduct(g.c);
            // Y = through X + regression y + a noise of its own
            product = through.lazyProduct(xy) + regression.lazyProduct(yy);
            d_work.nm = xx.lazyProduct(through.adjoint()) + xy.lazyProduct(regression.adjoint());
            xy = d_work.nm;
            yy = xy.adjoint().lazyProduct(through.adjoint()) +
                 product.lazyProduct(regression.adjoint());
            yy +=
                double(count) * (d_observation_noise - regression.lazyProduct(d_observation_noise));
        }
        add(xx, xy, yy, d_data->observation_matrices.size() > 0 ? &g.c : nullptr, total);
        total.count += count;
    }

    //! With `changing`, as moments::without() that matrix. It uses xy up.
    template <int Size>
    static void add(const n_by_n& xx,
                    decltype(sums<Size>::xy)& xy,
                    const decltype(sums<Size>::yy)& yy,
                    const std::common_type_t<Eigen::Matrix<T, Size, N>>* changing,
                    sums<Size>& total)
    {
        total.yy += yy;
        if (changing) {
            total.yy -= xy.adjoint().lazyProduct(changing->adjoint());
            xy -= xx.lazyProduct(changing->adjoint());
            total.yy -= changing->lazyProduct(xy);
        } else {
            total.xx += xx;
            total.xy += xy;
        }
    }

    const Index d_n, d_m;
    const engine::state_space<T>* d_model = nullptr;
    const engine::series<T>* d_data = nullptr;
    engine::matrix<T> d_y; // like the other tables, a row for each section; a missing value is 0
    std::vector<stretch> d_stretches;
    n_by_n d_transition_noise;
    m_by_m d_observation_noise;

    Index d_first = 0;
    state d_kept_mean; // of the state before section d_first
    n_by_n d_kept_covariance;
    reused_list<gain> d_gains;
    reused_list<spread> d_spreads; // the last section's first
    engine::matrix<T> d_means;     // filtered and then smoothed, from the state before section 0 on
    engine::matrix<T> d_pulls;     // what y alone adds to the dual
    engine::matrix<T>
        d_outputs; // of the transition node, if there are inputs: the means less those
    state d_pull;  // with d_weight, the dual where the backward pass has got to
    n_by_n d_weight;

    mutable struct {
        state x, next;
        output e;
        n_by_n nn, joined, last_weight, xx, before_x;
        n_by_m nm, xy;
        m_by_n mn;
        m_by_m mm, regression, yy;
    } d_work;
};

} // namespace

template <class T>
std::unique_ptr<state_sweeps<T>> state_sweeps<T>::make(Index state_size, Index outputs)
{
    if (state_size == 1 && outputs == 1)
        return std::make_unique<sized_sweeps<T, 1, 1>>(state_size, outputs);
    if (state_size == 2 && outputs == 1)
        return std::make_unique<sized_sweeps<T, 2, 1>>(state_size, outputs);
    if (state_size == 2 && outputs == 2)
        return std::make_unique<sized_sweeps<T, 2, 2>>(state_size, outputs);
    return std::make_unique<sized_sweeps<T, Eigen::Dynamic, Eigen::Dynamic>>(state_size, outputs);
}

template class state_sweeps<double>;
template class state_sweeps<std::complex<double>>;

} // namespace gr::emmp::kernels
