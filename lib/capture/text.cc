// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/text.h"

#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/join.hpp>
#include <boost/algorithm/string/replace.hpp>
#include <unicode/ucnv.h>
#include <unicode/unistr.h>

#include <algorithm>

namespace gr::emmp::capture {

std::string lower_case(std::string_view text)
{
    return boost::to_lower_copy(std::string(text), std::locale::classic());
}

bool starts_with(std::string_view text, std::string_view start)
{
    return text.substr(0, start.size()) == start;
}

bool ends_with(std::string_view text, std::string_view end)
{
    return text.size() >= end.size() && text.substr(text.size() - end.size()) == end;
}

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words)
{
    return std::find(words.begin(), words.end(), word) != words.end();
}

std::string_view trimmed(std::string_view text)
{
    text.remove_prefix(std::min(text.find_first_not_of(" \t\n"), text.size()));
    return text.substr(0, text.find_last_not_of(" \t\n") + 1);
}

std::string_view unquoted(std::string_view text)
{
    text = trimmed(text);
    const bool is_quoted =
        text.size() >= 2 && text[0] == text.back() && (text[0] == '"' || text[0] == '\'');
    return is_quoted ? trimmed(text.substr(1, text.size() - 2)) : text;
}

std::vector<std::string_view> split(std::string_view text, char delimiter)
{
    std::vector<std::string_view> parts;
    for (size_t start = 0; start <= text.size(); start += parts.back().size() + 1)
        parts.push_back(text.substr(start, text.find(delimiter, start) - start));
    return parts;
}

std::string joined(const std::vector<std::string>& words) { return boost::join(words, ", "); }

void replace_all(std::string& text, std::string_view old, std::string_view fresh)
{
    if (text.find(old) != std::string::npos) // which is far quicker than Boost's own search
        boost::replace_all(text, old, fresh);
}

std::string quote(std::string_view text)
{
    constexpr size_t longest = 400;
    std::string shown = to_utf8(text.substr(0, longest));
    std::replace_if(
        shown.begin(), shown.end(), [](unsigned char c) { return c < ' ' || c == 0x7f; }, '?');
    return "'" + shown + (text.size() > longest ? "...'" : "'");
}

std::string to_utf8(std::string_view bytes)
{
    const auto size = static_cast<int32_t>(bytes.size());
    int32_t mark = 0;
    UErrorCode status = U_ZERO_ERROR;
    const char* marked = ucnv_detectUnicodeSignature(bytes.data(), size, &mark, &status);
    std::string text;
    icu::UnicodeString(bytes.data() + mark, size - mark, marked ? marked : "UTF-8")
        .toUTF8String(text);
    return text;
}

} // namespace gr::emmp::capture
