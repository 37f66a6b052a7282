// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/text.h"

#include <iconv.h>

#include <algorithm>
#include <cstdint>
#include <optional>

namespace gr::emmp::capture {
namespace {

using namespace std::string_view_literals;

std::optional<std::string> convert(std::string_view bytes, const char* encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<intptr_t>(converter) == -1)
        return std::nullopt;
    std::string text(2 * bytes.size(), '\0');
    char* in = const_cast<char*>(bytes.data());
    char* out = text.data();
    size_t in_left = bytes.size(), out_left = text.size();
    if (!bytes.empty())
        iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    if (in_left > 0)
        return std::nullopt;
    text.resize(text.size() - out_left);
    return text;
}

//! JSON or a table starts with an ASCII character, so its zero bytes tell the encoding where no
//! mark does.
const char* encoding_of(std::string_view bytes)
{
    if (bytes.size() < 4)
        return "UTF-8";
    if (starts_with(bytes, "\0\0"sv))
        return "UTF-32BE";
    if (bytes.substr(2, 2) == "\0\0"sv)
        return "UTF-32LE";
    if (starts_with(bytes, "\xfe\xff") || bytes[0] == '\0')
        return "UTF-16BE";
    if (starts_with(bytes, "\xff\xfe") || bytes[1] == '\0')
        return "UTF-16LE";
    return "UTF-8";
}

std::string decode(std::string_view bytes, const char* encoding)
{
    if (auto text = convert(bytes, encoding))
        return *text;
    return convert(bytes, "ISO-8859-1").value_or("");
}

} // namespace

std::string lower_case(std::string_view text)
{
    std::string lower(text);
    for (char& c : lower)
        if (c >= 'A' && c <= 'Z')
            c += 'a' - 'A';
    return lower;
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

std::string joined(const std::vector<std::string>& words)
{
    std::string text;
    for (const std::string& word : words)
        text += (&word == words.data() ? "" : ", ") + word;
    return text;
}

std::string quote(std::string_view text)
{
    constexpr size_t longest = 400;
    std::string shown = decode(text.substr(0, longest), "UTF-8");
    std::replace_if(
        shown.begin(), shown.end(), [](unsigned char c) { return c < ' ' || c == 0x7f; }, '?');
    return "'" + shown + (text.size() > longest ? "...'" : "'");
}

std::string to_utf8(std::string_view bytes)
{
    constexpr std::string_view mark = "\xef\xbb\xbf";
    std::string text = decode(bytes, encoding_of(bytes));
    size_t start = 0;
    while (text.compare(start, mark.size(), mark) == 0)
        start += mark.size();
    return text.erase(0, start);
}

} // namespace gr::emmp::capture
