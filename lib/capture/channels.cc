// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/channels.h"

#include "capture/text.h"

#include <charconv>

namespace gr::emmp::capture {
namespace {

std::optional<int> channel_number(std::string_view word, const std::vector<std::string>& names)
{
    const std::string lower = lower_case(word);
    for (size_t i = 0; i < names.size(); ++i)
        if (lower_case(names[i]) == lower)
            return i;
    if (lower == "left" || lower == "right")
        return lower == "right";
    int number = 0;
    const auto parsed = std::from_chars(word.data(), word.data() + word.size(), number);
    if (parsed.ec != std::errc() || parsed.ptr != word.data() + word.size())
        return std::nullopt;
    return number;
}

} // namespace

std::vector<int> chosen_channels(const std::string& choice,
                                 int count,
                                 const input& file,
                                 const std::vector<std::string>& names)
{
    std::vector<int> chosen;
    if (choice.empty())
        return chosen;
    for (const std::string_view word : split(choice, ',')) {
        const int number = channel_number(trimmed(word), names).value_or(-1);
        if (number < 0 || number >= count || chosen.size() == 2)
            file.reject("channel must be " +
                        (count == 1
                             ? std::string("0, its only one")
                             : "from 0 to " + std::to_string(count - 1) +
                                   (names.empty() ? "" : " or one of " + quote(joined(names))) +
                                   ", or two of those for I and Q") +
                        ", and is " + quote(choice));
        chosen.push_back(number);
    }
    return chosen;
}

sample_format interleaved(sample_format channel,
                          int count,
                          bool pair_up,
                          const std::string& choice,
                          const input& file,
                          warning_list& warnings)
{
    std::vector<int> chosen = chosen_channels(choice, count, file);
    if (chosen.size() == 2 && channel.complex)
        file.reject("its channels are complex, so channel must be a single one");
    const bool is_guess = chosen.empty();
    if (is_guess)
        chosen = pair_up && !channel.complex && count > 1 ? std::vector{0, 1} : std::vector{0};
    if (is_guess && count > static_cast<int>(chosen.size()))
        warnings.add("the recording has " + std::to_string(count) + " channels; reading the first" +
                     (chosen.size() == 2 ? " two as I and Q" : "") + "; channel can name another");

    const int size = static_cast<int>(channel.size());
    sample_format format = channel;
    format.frame = count * size;
    format.i_at = chosen[0] * size;
    format.q_at = chosen.size() == 2 ? chosen[1] * size : format.i_at + channel.width;
    format.complex = channel.complex || chosen.size() == 2;
    format.may_be_mono = is_guess && chosen.size() == 2;
    return format;
}

} // namespace gr::emmp::capture
