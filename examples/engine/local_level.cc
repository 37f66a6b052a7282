// SPDX-License-Identifier: GPL-3.0-or-later
// The engine from C++: a level that wanders with variance 1, measured with variance 9.
#include <gnuradio/emmp/engine/state_space.h>

#include <iostream>
#include <random>

namespace engine = gr::emmp::engine;

int main()
{
    std::mt19937 random(1);
    std::normal_distribution<double> normal;
    engine::series<double> data{engine::matrix<double>(3000, 1)};
    double level = 0;
    for (Eigen::Index k = 0; k < data.y.rows(); k++) {
        level += normal(random);
        data.y(k, 0) = level + 3 * normal(random);
    }

    const engine::matrix<double> one = engine::matrix<double>::Ones(1, 1);
    engine::node<double> node = engine::known_matrix(one, one);
    node.learn_noise = engine::noise_form::scale;
    const auto result = engine::learn<double>({node, node, {}}, data);

    std::cout << result.model.transition.noise(0, 0) << " " << result.model.observation.noise(0, 0)
              << " " << to_string(result.stopped) << "\n";
}
