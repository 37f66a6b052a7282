// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/symbols/alphabet.h"

namespace gr::emmp {

/*!
 * A reduced-state trellis (Eyuboglu and Qureshi). A state holds only the class of each recent
 * symbol, coarser with age; the rest is read from the state's surviving path.
 *
 * State number `tail * classes() + c` has class c for the newest symbol. The classes() states
 * that lead to one tail are `predecessors[tail * classes()]` and those after it.
 */
struct trellis_plan {
    static constexpr int max_depth = 8;
    static constexpr int max_states = 1 << max_depth;
    using level_list = std::array<int, max_depth + 1>;

    //! `by_age` gives the alphabet's level for each age: never rising, max_depth in sum at most.
    explicit trellis_plan(const level_list& by_age = {});

    int classes() const { return 1 << levels[0]; }

    level_list levels;
    int states = 1;
    std::array<uint8_t, max_states> predecessors{};
};

} // namespace gr::emmp
