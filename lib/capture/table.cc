// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/table.h"

#include "capture/text.h"

#include <boost/tokenizer.hpp>

#include <algorithm>
#include <charconv>

namespace gr::emmp::capture {
namespace {

constexpr size_t npos = std::string_view::npos;
constexpr size_t lines_to_inspect = 1000, longest_number = 128;

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_sign(char c) { return c == '+' || c == '-'; }
bool is_in(char c, std::string_view set) { return set.find(c) != npos; }

//! Takes a signed number, and the unit "i" or "j" if it has one, off the front.
std::optional<std::complex<double>> take_term(std::string_view& text, bool& is_imaginary)
{
    const double sign = starts_with(text, "-") ? -1 : 1;
    if (!text.empty() && is_sign(text[0]))
        text = trimmed(text.substr(1));
    double value = 0;
    const auto parsed = std::from_chars(text.data(), text.data() + text.size(), value);
    if (parsed.ec != std::errc() || starts_with(text, "-"))
        return std::nullopt;
    text.remove_prefix(parsed.ptr - text.data());
    is_imaginary = !text.empty() && is_in(text[0], "ijJ");
    text = trimmed(text.substr(is_imaginary));
    return is_imaginary ? std::complex(0.0, sign * value) : sign * value;
}

//! Of a leading "(0.5)", in which a spreadsheet may mean a minus sign; else 0.
size_t accounting_length(std::string_view text)
{
    const size_t end = starts_with(text, "(") ? text.find_first_not_of("0123456789.", 1) : npos;
    return end != npos && end > 1 && text[end] == ')' ? end + 1 : 0;
}

//! NumPy 2 prints a number in a list as "np.float64(0.5)".
void blank_numpy_types(std::string& text)
{
    for (size_t at = 0; (at = text.find("np.", at)) != npos; at += 3) {
        const std::string_view call = std::string_view(text).substr(at, longest_number);
        const size_t open = call.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789", 3);
        const size_t close = call.find(')');
        if (close != npos && call[open] == '(' && is_digit(call[open - 1])) {
            text.replace(at, open + 1, open + 1, ' ');
            text[at + close] = ' ';
        }
    }
}

//! "0,5 -0,25": each comma lies between digits, one in a word, and there are several words.
bool has_decimal_commas(std::string_view line)
{
    line = trimmed(line);
    return line.find(' ') != npos && line.find('.') == npos && line.find(", ") == npos &&
           line.find(" ,") == npos && line.find(",-") == npos;
}

} // namespace

bool starts_like_a_number(std::string_view line)
{
    const size_t at = line.find_first_not_of(" \t\"'+-.,;|");
    return at != npos && is_digit(line[at]);
}

std::optional<cell_value> parse_number(std::string_view cell, char point)
{
    char copy[longest_number];
    if (cell.size() > longest_number)
        return std::nullopt;
    if (point != '.') {
        if (cell.find('.') != npos)
            return std::nullopt;
        std::replace_copy(cell.begin(), cell.end(), copy, point, '.');
        cell = {copy, cell.size()};
    }
    bool is_imaginary = false;
    const auto first = take_term(cell, is_imaginary);
    if (!first || cell.empty())
        return first ? std::optional(cell_value{*first, is_imaginary}) : std::nullopt;
    if (is_imaginary || !is_sign(cell[0]))
        return std::nullopt;
    cell.remove_prefix(starts_with(cell, "+-")); // as older NumPy saves it
    const auto second = take_term(cell, is_imaginary);
    if (!second || !is_imaginary || !cell.empty())
        return std::nullopt;
    return cell_value{*first + *second, true};
}

table::table(std::string text) : d_text(std::move(text))
{
    blank_numpy_types(d_text);
    flatten_brackets();
    choose_delimiter();
}

void table::flatten_brackets()
{
    // A list may follow "name =" or "array(".
    const size_t open = d_text.find_first_of("[{");
    const std::string_view before = trimmed(std::string_view(d_text).substr(0, open));
    const bool is_list =
        open != npos && (before.empty() || ends_with(before, "=") || ends_with(before, "array("));
    if (is_list) {
        const size_t close = d_text.find_last_of("]}");
        const auto has_numbers = [](std::string_view outside) {
            const auto lines = split(outside, '\n');
            return std::any_of(lines.begin(), lines.end(), starts_like_a_number);
        };
        d_skips_numbers =
            has_numbers(before) ||
            (close != npos && has_numbers(std::string_view(d_text).substr(close + 1)));
        std::replace_if(
            d_text.begin(), d_text.begin() + open, [](char c) { return c != '\n'; }, ' ');
        if (close != npos)
            d_text.resize(close + 1);
    }
    bool has_rows = false;
    size_t closed = npos; // a closing bracket, with only separators since
    for (size_t i = 0; i < d_text.size(); ++i) {
        char& c = d_text[i];
        if (const size_t length = accounting_length(std::string_view(d_text).substr(i))) {
            i += length - 1;
            closed = npos;
        } else if (is_in(c, is_list ? "([{" : "(")) {
            const bool is_new_row = is_list && closed != npos;
            if (is_new_row)
                std::replace(&d_text[closed], &c, ',', ' ');
            c = is_new_row && std::find(&d_text[closed], &c, '\n') == &c ? '\n' : ' ';
            has_rows |= is_new_row;
            closed = npos;
        } else if (is_in(c, is_list ? ")]}" : ")")) {
            c = ' ';
            closed = i;
        } else if (c == ';' && is_list) { // MATLAB's end of a row
            c = '\n';
            has_rows = true;
        } else if (!is_in(c, ", \n")) {
            closed = npos;
        }
    }
    d_is_flat_list = is_list && (!has_rows || d_text.find_first_of("ijJ") != npos);
}

void table::choose_delimiter()
{
    if (d_is_flat_list) {
        d_delimiter = d_text.find(',') == npos ? ' ' : ',';
        return;
    }
    std::vector<std::string_view> lines;
    for (size_t seen = 0; seen < lines_to_inspect; ++seen)
        if (const auto line = next_line(); line && !d_is_comment && starts_like_a_number(*line))
            lines.push_back(*line);
    rewind();
    const auto in_most = [&](const auto& holds) {
        return 2 * static_cast<size_t>(std::count_if(lines.begin(), lines.end(), holds)) >
               lines.size();
    };
    for (const char candidate : {';', '|', '\t', ','})
        if (in_most([&](std::string_view line) { return trimmed(line).find(candidate) != npos; })) {
            const bool is_decimal =
                candidate == ',' && std::all_of(lines.begin(), lines.end(), has_decimal_commas);
            d_delimiter = is_decimal ? ' ' : candidate;
            return;
        }
}

void table::rewind() { d_at = d_line_number = 0; }

std::optional<std::string_view> table::next_line()
{
    if (d_at >= d_text.size())
        return std::nullopt;
    std::string_view line = std::string_view(d_text).substr(d_at, d_text.find('\n', d_at) - d_at);
    d_at += line.size() + 1;
    ++d_line_number;
    const std::string_view bare = trimmed(line);
    // A spreadsheet's "#N/A" or "#DIV/0!" is a value that is missing.
    const bool is_error = starts_with(bare, "#N/A") ||
                          (starts_with(bare, "#") && bare.size() > 4 && bare[1] >= 'A' &&
                           bare[1] <= 'Z' && bare.substr(0, 8).find_first_of("!?") != npos);
    d_is_comment =
        (starts_with(bare, "#") && !is_error) || starts_with(bare, "%") || starts_with(bare, "//");
    if (d_is_comment)
        return bare.substr(std::min(bare.find_first_not_of("#%/"), bare.size()));
    return starts_with(bare, "```") ? "" : line.substr(0, line.find(" #"));
}

bool table::next()
{
    for (d_follows_blank_line = false; const auto line = next_line();
         d_follows_blank_line |= !d_is_comment) {
        d_cells.clear();
        if (d_delimiter == ' ')
            split_at_blanks(*line);
        else
            split_at_delimiter(*line);
        if (d_is_flat_list)
            d_cells.erase(std::remove(d_cells.begin(), d_cells.end(), ""), d_cells.end());
        d_ends_in_empty_cells = !d_cells.empty() && d_cells.back().empty();
        const bool is_missing_value = trimmed(*line) == R"("")"; // as CSV writes it in one column
        while (!d_cells.empty() && d_cells.back().empty() && !is_missing_value)
            d_cells.pop_back();
        if (!d_cells.empty())
            return true;
    }
    return false;
}

void table::split_at_delimiter(std::string_view line)
{
    const boost::escaped_list_separator<char> csv("", std::string(1, d_delimiter), "\"");
    for (const std::string& cell :
         boost::tokenizer<boost::escaped_list_separator<char>, std::string_view::iterator>(line,
                                                                                           csv))
        d_cells.emplace_back(unquoted(cell));
}

//! MATLAB writes "1 + 2i", and NumPy pads a number to "1. +2.j"; each is one cell.
void table::split_at_blanks(std::string_view line)
{
    for (size_t at = 0; (at = line.find_first_not_of(" \t", at)) != npos;) {
        const std::string_view word = line.substr(at, line.find_first_of(" \t", at) - at);
        at += word.size();
        const std::string_view last = d_cells.empty() ? std::string_view() : d_cells.back();
        const bool is_padded =
            is_sign(word[0]) && ends_with(word, "j") && word.find('.') != npos &&
            last.find('.') != npos && !ends_with(last, "j") &&
            parse_number(word).value_or(cell_value{1, false}).value.real() == 0 &&
            word.find_first_of("+-", 1) >= word.find_first_of("ej");
        if (!last.empty() && (word == "+" || word == "-" || is_sign(last.back()) || is_padded))
            d_cells.back().append(" ").append(word);
        else
            d_cells.emplace_back(word);
    }
    for (std::string& cell : d_cells)
        cell = std::string(unquoted(cell));
}

} // namespace gr::emmp::capture
