// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/symbols/trellis_plan.h"

namespace gr::emmp {

trellis_plan::trellis_plan(const level_list& by_age) : levels(by_age)
{
    for (const int level : levels)
        states <<= level;
    std::array<uint8_t, max_states> found{};
    for (int state = 0; state < states; ++state) {
        int tail = 0;
        for (int age = 0, rest = state, shift = 0; levels[age] > 0; ++age) {
            const int symbol_class = rest & ((1 << levels[age]) - 1);
            tail |= symbol_class >> (levels[age] - levels[age + 1]) << shift;
            rest >>= levels[age];
            shift += levels[age + 1];
        }
        predecessors[tail * classes() + found[tail]++] = static_cast<uint8_t>(state);
    }
}

} // namespace gr::emmp
