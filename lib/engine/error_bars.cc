// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/error_bars.h"

#include "math/cholesky.h"

namespace gr::emmp::engine {

matrix<double> observed_information(const slope_function& likelihood,
                                    const vector<double>& x,
                                    const vector<double>& steps)
{
    const Index size = x.size();
    matrix<double> information = matrix<double>::Zero(size, size);
    vector<double> below(size);
    vector<double> above(size);
    std::vector<Index> unknown;
    for (Index i = 0; i < size; i++) {
        const auto probe = [&](double step, vector<double>& slope) {
            vector<double> moved = x;
            moved(i) += step;
            return std::isfinite(likelihood(moved, slope)) && std::isfinite(slope.sum());
        };
        if (steps(i) > 0 && probe(-steps(i), below) && probe(steps(i), above))
            information.col(i) = (below - above) / (2 * steps(i));
        else
            unknown.push_back(i);
    }
    for (const Index i : unknown)
        information.row(i).setZero();
    return hermitian(information);
}

// Along a ridge of the likelihood the curvature is 0, give or take what the last iteration and the
// differences left. A loading of the diagonal covers that, and a variance that then depends on the
// loading is not the data's.
template <class T>
vector<double> variances_of(const matrix<T>& information, const matrix<T>& rows)
{
    constexpr double least_loading = 1e-13, most_loading = 1e-2, growth = 4, sensitive = 0.75;
    constexpr double open = std::numeric_limits<double>::infinity();
    const auto size = static_cast<int>(information.rows());
    vector<double> scales(size); // that give each coordinate an information of 1
    for (int i = 0; i < size; i++) {
        const double own = std::real(information(i, i));
        scales(i) = own > 0 ? 1 / std::sqrt(own) : 0;
    }
    cholesky<T> solver(size);
    const auto factor = [&](double loading) {
        return solver.factor(size, [&](int i, int j) {
            return i == j ? T(1 + loading) : scales(i) * information(i, j) * scales(j);
        });
    };
    const auto variances_at = [&](double loading) {
        vector<double> variances = vector<double>::Constant(rows.rows(), open);
        std::vector<T> column(size);
        const bool definite = loading < most_loading && factor(loading);
        for (Index r = 0; definite && r < rows.rows(); r++) {
            bool informed = true;
            for (int i = 0; i < size; i++) {
                column[i] = scales(i) * conjugate(rows(r, i));
                informed = informed && (scales(i) > 0 || rows(r, i) == T{});
            }
            solver.forward(column.data());
            variances(r) = informed ? squared_norm(column.data(), size) : open;
        }
        return variances;
    };

    double loading = least_loading;
    while (loading < most_loading && !factor(loading / 2))
        loading *= growth;
    vector<double> variances = variances_at(loading);
    const vector<double> stiffer = variances_at(growth * loading);
    for (Index r = 0; r < variances.size(); r++)
        if (stiffer(r) < sensitive * variances(r) || stiffer(r) == open)
            variances(r) = open;
    return variances;
}

#define EMMP_INSTANTIATE(T)                                                                        \
    template vector<double> variances_of(const matrix<T>&, const matrix<T>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE

} // namespace gr::emmp::engine
