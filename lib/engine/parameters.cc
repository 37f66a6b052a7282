// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/engine/parameters.h>

#include "engine/arguments.h"
#include "engine/rules.h"

namespace gr::emmp::engine {
namespace {

//! Checks a chain's messages, and returns the one that enters at its left end.
template <class T>
precision_form<T> checked_prior(const std::vector<precision_form<T>>& messages,
                                const std::optional<precision_form<T>>& prior)
{
    if (messages.empty())
        refuse("messages", "empty", "at least one message");
    const Index size = size_of(messages.front());
    for (size_t k = 0; k < messages.size(); k++)
        check_message("messages[" + std::to_string(k) + "]", messages[k], size);
    if (!prior)
        return no_information<T>(size);
    check_message("prior", *prior, size);
    return *prior;
}

} // namespace

template <class T>
precision_form<T> equality_chain(const std::vector<precision_form<T>>& messages,
                                 const std::optional<precision_form<T>>& prior)
{
    precision_form<T> belief = checked_prior(messages, prior);
    for (const auto& message : messages)
        belief = product(belief, message);
    return belief;
}

template <class T>
std::vector<precision_form<T>> random_walk(const std::vector<precision_form<T>>& messages,
                                           const matrix<T>& step,
                                           const std::optional<precision_form<T>>& prior)
{
    const precision_form<T> first = checked_prior(messages, prior);
    check_covariance("step", step, size_of(first));
    return walk(messages, step, first);
}

template <class T>
vector<T> argmax(const precision_form<T>& message, const std::optional<vector<T>>& current)
{
    check_message("message", message, size_of(message));
    if (current) {
        check_array("current", *current, size_of(message));
        return peak(message, *current);
    }
    const psd_factor<T> factor(message.weight);
    if (!factor.invertible())
        refuse("message.weight", "singular", "invertible, unless current is given");
    return factor.solve(message.weighted_mean);
}

// NOLINTBEGIN(bugprone-macro-parentheses): T is a type
#define EMMP_INSTANTIATE(T)                                                                        \
    template precision_form<T> equality_chain(const std::vector<precision_form<T>>&,               \
                                              const std::optional<precision_form<T>>&);            \
    template std::vector<precision_form<T>> random_walk(const std::vector<precision_form<T>>&,     \
                                                        const matrix<T>&,                          \
                                                        const std::optional<precision_form<T>>&);  \
    template vector<T> argmax(const precision_form<T>&, const std::optional<vector<T>>&);
EMMP_FOR_REAL_AND_COMPLEX(EMMP_INSTANTIATE)
#undef EMMP_INSTANTIATE
// NOLINTEND(bugprone-macro-parentheses)

} // namespace gr::emmp::engine
