// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/symbols/alphabet.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::emmp {
namespace {

constexpr float far = 1e9F;
using index_iterator = std::vector<int>::iterator;

float closest_pair(const std::vector<cfloat>& points, index_iterator begin, index_iterator end)
{
    float least = far;
    for (auto a = begin; a != end; ++a)
        for (auto b = begin; b != a; ++b)
            least = std::min(least, std::norm(points[*a] - points[*b]));
    return least;
}

//! Parts nearest neighbours, by giving alternate colours along the minimum spanning tree. On
//! lattices and rings that is Ungerboeck's set partition. Returns where the second colour begins.
index_iterator split(const std::vector<cfloat>& points, index_iterator begin, index_iterator end)
{
    std::vector<float> distance(points.size(), far);
    std::vector<bool> colour(points.size());
    for (auto next = begin; next != end; ++next) {
        std::iter_swap(next, std::min_element(next, end, [&](int a, int b) {
                           return distance[a] < distance[b];
                       }));
        for (auto other = next + 1; other != end; ++other) {
            const float gap = std::norm(points[*other] - points[*next]);
            if (gap < distance[*other]) {
                distance[*other] = gap;
                colour[*other] = !colour[*next];
            }
        }
    }
    return std::partition(begin, end, [&](int i) { return !colour[i]; });
}

} // namespace

alphabet::alphabet(const std::vector<cfloat>& constellation, const std::vector<int>& bit_labels)
{
    const int count = static_cast<int>(constellation.size());
    double power = 0;
    for (const std::complex<double> point : constellation)
        power += std::norm(point) / count;
    scale = static_cast<float>(std::sqrt(power));
    bits = static_cast<int>(std::log2(count));
    std::vector<cfloat> unit = constellation;
    for (cfloat& point : unit)
        point /= scale;
    is_real = std::all_of(unit.begin(), unit.end(),
                          [](cfloat point) { return std::abs(point.imag()) < 1e-5F; });

    std::vector<int> order(count);
    std::iota(order.begin(), order.end(), 0);
    const auto first = order.begin();
    min_distance = std::max(1e-4F, closest_pair(unit, first, order.end()));
    class_begin[0] = {0, count};
    class_spacing[0] = 1;
    for (; levels < max_level; ++levels) {
        const std::vector<int>& parents = class_begin[levels];
        const auto too_small = [](int begin, int end) { return end - begin < 2; };
        if (std::adjacent_find(parents.begin(), parents.end(), too_small) != parents.end())
            break;
        float least = far;
        for (size_t c = 0; c + 1 < parents.size(); ++c) {
            const auto begin = first + parents[c], end = first + parents[c + 1];
            const auto middle = split(unit, begin, end);
            least = std::min(
                {least, closest_pair(unit, begin, middle), closest_pair(unit, middle, end)});
            class_begin[levels + 1].push_back(parents[c]);
            class_begin[levels + 1].push_back(static_cast<int>(middle - first));
        }
        class_begin[levels + 1].push_back(count);
        class_spacing[levels + 1] = least / min_distance;
    }

    is_even_ring = 1 << levels == count && std::all_of(unit.begin(), unit.end(), [](cfloat point) {
                       return std::abs(std::norm(point) - 1) < 1e-6F;
                   });
    for (const int i : order) {
        points.push_back(unit[i]);
        labels.push_back(bit_labels.empty() ? i : bit_labels[i]);
        packed.push_back(pack(unit[i]));
    }
}

int alphabet::nearest(cfloat value) const
{
    const auto closer = [&](cfloat a, cfloat b) {
        return std::norm(a - value) < std::norm(b - value);
    };
    return static_cast<int>(std::min_element(points.begin(), points.end(), closer) -
                            points.begin());
}

} // namespace gr::emmp
