// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace gr::emmp::capture {

std::string lower_case(std::string_view text);
bool starts_with(std::string_view text, std::string_view start);
bool ends_with(std::string_view text, std::string_view end);
bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words);
std::string_view trimmed(std::string_view text);
//! Trimmed, and without a pair of quotes around it.
std::string_view unquoted(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char delimiter);
//! With commas between.
std::string joined(const std::vector<std::string>& words);
void replace_all(std::string& text, std::string_view old, std::string_view fresh);

//! Foreign text made fit for a message: in quotes, valid UTF-8, short, without control codes.
std::string quote(std::string_view text);

//! What stands in text for bytes that are no character.
inline constexpr std::string_view undecoded = "\ufffd";

//! From UTF-8, or from the encoding that a byte-order mark names. It takes less than 1 GiB.
std::string to_utf8(std::string_view bytes);

} // namespace gr::emmp::capture
