// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace gr::emmp::capture {

//! A number as Python, MATLAB, C or a spreadsheet writes it: "-1.5e3", "1+2j", "0.5 - 0.5i".
struct cell_value {
    std::complex<double> value;
    bool is_complex;
};

bool starts_like_a_number(std::string_view line);

//! `point` is the decimal mark.
std::optional<cell_value> parse_number(std::string_view cell, char point = '.');

//! The lines of a text, and the cells of each, by the delimiter that its numbers use.
class table
{
public:
    //! Takes what read_text() gives. The rows of a nested list in brackets become lines.
    explicit table(std::string text);

    //! Moves to the next line that has a cell. Comments count only before the first number.
    bool next();
    void rewind();
    const std::vector<std::string>& cells() const { return d_cells; }
    size_t line_number() const { return d_line_number; }
    bool is_comment() const { return d_is_comment; }
    bool follows_blank_line() const { return d_follows_blank_line; }
    //! Those at the line's end are not among cells().
    bool ends_in_empty_cells() const { return d_ends_in_empty_cells; }

    char delimiter() const { return d_delimiter; }
    //! Whether it is one list of values, however its lines are broken.
    bool is_flat_list() const { return d_is_flat_list; }
    //! Whether a line before or after a list's brackets starts with a number.
    bool skips_numbers() const { return d_skips_numbers; }
    //! Reads each line as a single cell from here on.
    void take_commas_as_decimal() { d_delimiter = ';'; }

private:
    void flatten_brackets();
    void choose_delimiter();
    std::optional<std::string_view> next_line();
    void split_at_blanks(std::string_view line);
    void split_at_delimiter(std::string_view line);

    std::string d_text;
    size_t d_at = 0, d_line_number = 0;
    char d_delimiter = ' ';
    bool d_is_comment = false, d_is_flat_list = false, d_skips_numbers = false;
    bool d_follows_blank_line = false, d_ends_in_empty_cells = false;
    std::vector<std::string> d_cells;
};

} // namespace gr::emmp::capture
