// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/text_file.h"

#include "capture/text.h"

#include <algorithm>

namespace gr::emmp::capture {

bool is_text(input& file)
{
    const std::string_view start = file.view(0, 256);
    const std::string text = to_utf8(start.substr(0, start.size() / 4 * 4));
    const auto is_control = [](unsigned char c) { return c < '\t' || (c > '\r' && c < ' '); };
    const auto is_foreign = [](unsigned char c) { return c >= 0x7f; };
    const auto is_digit = [](char c) { return c >= '0' && c <= '9'; };
    return std::none_of(text.begin(), text.end(), is_control) &&
           8 * static_cast<size_t>(std::count_if(text.begin(), text.end(), is_foreign)) <
               text.size() &&
           8 * static_cast<size_t>(std::count_if(text.begin(), text.end(), is_digit)) > text.size();
}

std::string read_text(input& file)
{
    constexpr uint64_t max_mebibytes = 512;
    if (file.size().value_or(0) > max_mebibytes << 20)
        file.reject("it is text of more than " + std::to_string(max_mebibytes) +
                    " MiB, which is the limit");
    std::string text = to_utf8(file.view(0, file.size().value_or(0)));
    if (text.find('\0') != std::string::npos)
        file.reject("it holds zero bytes, so it is binary, or UTF-16 without a byte-order mark; "
                    "save text as UTF-8");
    // Line ends, the minus sign and the spaces of typesetting, and the end mark of DOS.
    for (const auto& [old, plain] : {std::pair{"\r\n", "\n"},
                                     {"\r", "\n"},
                                     {"\u2212", "-"},
                                     {"\u2013", "-"},
                                     {"\u00a0", " "},
                                     {"\u202f", " "},
                                     {"\ufeff", ""},
                                     {"\x1a", ""}})
        replace_all(text, old, plain);
    return text;
}

} // namespace gr::emmp::capture
