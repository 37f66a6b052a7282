// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/columns.h"

#include "capture/channels.h"
#include "capture/table.h"
#include "capture/text.h"
#include "capture/text_file.h"
#include "engine/checks.h"

#include <cmath>

namespace gr::emmp::capture {
namespace {

constexpr size_t rows_to_inspect = 1000, least_index_rows = 4, most_columns = 64;
constexpr size_t npos = std::string_view::npos;

using cells = std::vector<std::string>;

enum class role { other, in_phase, quadrature, index, polar };

//! By the words of a column's name, such as "I", "Real part" or "rx_imag (V)".
role role_of(std::string_view name)
{
    std::string lower = lower_case(name);
    std::replace_if(
        lower.begin(), lower.end(), [](char c) { return c < 'a' || c > 'z'; }, ' ');
    role found = role::other;
    for (const std::string_view word : split(lower, ' ')) {
        if (is_one_of(word, {"q", "im", "imag", "imaginary", "quadrature", "quad"}))
            return role::quadrature;
        if (is_one_of(word, {"i", "re", "real", "inphase"}) || lower.find("in phase") != npos)
            return role::in_phase;
        if (is_one_of(word, {"phase", "angle", "arg", "deg", "degrees", "rad", "mag", "magnitude",
                             "db", "dbm"}))
            found = role::polar;
        else if (is_one_of(word, {"t", "time", "n", "k", "index", "idx", "id"}))
            found = role::index;
    }
    return found;
}

bool is_number(std::string_view cell) { return parse_number(cell) || parse_number(cell, ','); }

bool is_known_name(std::string_view name) { return role_of(name) != role::other; }

bool is_like_a_value(std::string_view cell)
{
    const size_t digit = cell.find_first_of("0123456789");
    return digit == 0 ||
           (digit != npos && std::string_view("+-.,(").find(cell[digit - 1]) != npos) ||
           cell.find("0.") != npos || starts_with(cell, "#") ||
           is_one_of(lower_case(cell), {"n/a", "na", "null", "none", "-", "?"});
}

//! The blank lines between rows, and the empty cells at their ends.
struct gap_count {
    void add(const table& at_row)
    {
        open_ended += at_row.ends_in_empty_cells();
        if (rows++ > 0 && at_row.follows_blank_line() && after_blanks++ == 0)
            first_blank = at_row.line_number() - 1;
    }

    size_t rows = 0, open_ended = 0, after_blanks = 0, first_blank = 0;
};

class text_reader
{
public:
    text_reader(input& file, warning_list& warnings)
        : d_file(file), d_warnings(warnings), d_table(read_text(file))
    {
    }

    //! Returns whether they are complex.
    bool read(const std::string& channel, std::vector<std::complex<float>>& samples)
    {
        find_data();
        if (settle_decimal_mark())
            find_data();
        if (d_table.skips_numbers())
            d_warnings.add("there are numbers outside the list's brackets, which are skipped");
        const bool is_row = d_rows.size() == 1 && d_rows[0].size() > 2 && d_names.empty();
        const bool is_two_rows = d_rows.size() == 2 && d_rows[0].size() > 8 && d_names.empty() &&
                                 d_rows[0].size() == d_rows[1].size();
        if (d_table.is_flat_list() || is_row || is_two_rows) {
            chosen_channels(channel, 1, d_file);
            for_each_row([&](const cells& row) {
                for (const std::string_view cell : row)
                    samples.emplace_back(number(cell));
            });
            return is_two_rows && !d_table.is_flat_list() ? pair_halves(samples) : d_is_complex;
        }
        const std::vector<int> columns = choose_columns(channel);
        gap_count gaps;
        for_each_row([&](const cells& row) {
            samples.push_back(sample_in(row, columns));
            gaps.add(d_table);
        });
        if (d_rows[0].size() == 1)
            doubt_lone_column(gaps);
        return d_is_complex || columns.size() == 2;
    }

private:
    [[noreturn]] void refuse_line(const std::string& reason) const
    {
        d_file.reject("line " + std::to_string(d_table.line_number()) + " " + reason +
                      (reason.find(undecoded) == npos ? "" : "; save the file as UTF-8"));
    }

    std::vector<int> columns_of(role wanted) const
    {
        std::vector<int> found;
        for (size_t i = 0; i < d_names.size(); ++i)
            if (role_of(d_names[i]) == wanted)
                found.push_back(static_cast<int>(i));
        return found;
    }

    bool names_i_and_q() const
    {
        return !columns_of(role::in_phase).empty() && !columns_of(role::quadrature).empty();
    }

    //! The data start after names for I and Q, or else at the first line of numbers only.
    void find_data()
    {
        d_table.rewind();
        d_rows.clear();
        d_names.clear();
        size_t names_line = 0;
        while (d_rows.size() < rows_to_inspect && d_table.next()) {
            const cells& row = d_table.cells();
            const auto numbers = std::count_if(row.begin(), row.end(), is_number);
            const auto words =
                static_cast<long>(row.size()) - numbers - std::count(row.begin(), row.end(), "");
            const bool is_data =
                numbers > 0 && (words == 0 || names_i_and_q() || d_table.is_flat_list());
            if (!d_table.is_comment() && (is_data || !d_rows.empty())) {
                if (d_rows.empty())
                    d_first_line = d_table.line_number();
                d_rows.push_back(row);
            } else if (d_rows.empty() && !names_i_and_q()) {
                refuse_a_scale_factor(row);
                d_names = row;
                names_line = d_table.is_comment() ? 0 : d_table.line_number();
            }
        }
        if (d_rows.empty())
            d_file.reject("it must hold lines of numbers, such as I and Q with a comma between");
        if (names_line && d_names.size() == d_rows[0].size() && !names_i_and_q())
            doubt_names(names_line);
        else if (names_line && !names_i_and_q() &&
                 (starts_like_a_number(d_names[0]) ||
                  (names_line + 1 == d_first_line &&
                   std::any_of(d_names.begin(), d_names.end(), is_number))))
            d_warnings.add("line " + std::to_string(names_line) + " holds " +
                           quote(joined(d_names)) + ", and is taken for a title");
        const bool may_be_one_column = d_names.size() == 1 && d_table.delimiter() == ',';
        if (d_names.size() != d_rows[0].size() && !names_i_and_q() && !may_be_one_column)
            d_names.clear();
        // pandas numbers its columns in a first line.
        if (d_names.empty() && d_rows.size() > 2 && d_rows[1].size() > 1 &&
            (d_rows[0] == cells{"", "0", "1"} ||
             (d_rows[0] == cells{"0", "1"} && d_rows[1][0].find('.') != npos)))
            d_file.reject(
                "line " + std::to_string(d_first_line) +
                " may be a sample or the columns' numbers; put I,Q in its place or above");
    }

    //! MATLAB shows a matrix under a line such as "1.0e-03 *". Octave may use words for it.
    void refuse_a_scale_factor(const cells& title) const
    {
        const std::string line = joined(title);
        if ((starts_with(line, "1") && ends_with(line, "*")) || starts_with(line, "Common, scale"))
            refuse_line("is a factor for the values below it; save the values themselves, as "
                        "with writematrix or save");
    }

    //! A first sample that is damaged must not pass for the columns' names.
    void doubt_names(size_t line) const
    {
        const std::string start =
            "line " + std::to_string(line) + " holds " + quote(joined(d_names));
        if (d_names.back().empty() || std::any_of(d_names.begin(), d_names.end(), is_like_a_value))
            d_file.reject(start + "; it must be numbers, or the columns' names");
        if (std::none_of(d_names.begin(), d_names.end(), is_known_name))
            d_warnings.add(start + ", and is taken for the columns' names");
        else if (d_names.size() == 1 && is_one_of(lower_case(d_names[0]), {"i", "q"}))
            d_warnings.add(start + " alone, so the samples are read as real");
    }

    //! With one value on a line, no count of cells shows that another is missing.
    void doubt_lone_column(const gap_count& gaps)
    {
        if (gaps.after_blanks > 0 && gaps.after_blanks + 1 < gaps.rows) // and not after every line
            d_warnings.add("line " + std::to_string(gaps.first_blank) +
                           " is blank, and is skipped; if it stands for a value, write that");
        if (gaps.open_ended == gaps.rows && !d_is_complex)
            d_warnings.add("the second column is empty, so the samples are read as real");
    }

    template <class Test>
    bool any_cell(const Test& holds) const
    {
        return std::any_of(d_rows.begin(), d_rows.end(), [&](const cells& row) {
            return std::any_of(row.begin(), row.end(), [&](std::string_view cell) {
                return is_number(cell) && holds(cell);
            });
        });
    }

    //! Returns whether the lines must be split anew.
    bool settle_decimal_mark()
    {
        const auto with = [](char mark) {
            return [mark](std::string_view cell) { return cell.find(mark) != npos; };
        };
        d_point = any_cell(with(',')) ? ',' : '.';
        const auto is_grouped = [this](std::string_view cell) {
            const size_t first = cell.find_first_not_of("+-"), mark = cell.find(d_point);
            return mark != npos && mark + 4 == cell.size() && mark > first && mark <= first + 3 &&
                   cell[first] != '0';
        };
        if ((d_point == ',' || d_table.delimiter() == ';') && any_cell(is_grouped) &&
            !any_cell([&](auto cell) { return with(d_point)(cell) && !is_grouped(cell); }) &&
            any_cell([&](auto cell) { return !with(d_point)(cell) && cell.size() > 2; }))
            d_file.reject(std::string("its '") + d_point +
                          "' may mark decimals or thousands; save it without thousands separators");

        // "0,707" is one number or two.
        const bool may_be_decimal =
            d_table.delimiter() == ',' && !d_table.is_flat_list() && d_names.size() < 2 &&
            std::all_of(
                d_rows.begin(), d_rows.end(),
                [](const cells& row) {
                    return row.size() <= 2 && row[0].find_first_not_of("+-0123456789") == npos &&
                           (row.size() == 1 || row[1].find_first_not_of("0123456789") == npos);
                }) &&
            any_cell([](std::string_view cell) { return cell.size() > 2; });
        if (!may_be_decimal) {
            if (d_names.size() == 1 && d_rows[0].size() > 1)
                d_names.clear();
            return false;
        }
        if (!any_cell(
                [](auto cell) { return cell == "-0" || (cell.size() > 1 && cell[0] == '0'); }))
            d_file.reject("line " + std::to_string(d_first_line) +
                          " may be I and Q, or one number with a decimal comma; put a line I,Q "
                          "above it, or use decimal points");
        d_table.take_commas_as_decimal();
        d_point = ',';
        return true;
    }

    //! Whether it counts up in even steps, as an index or a time does.
    bool counts_up(size_t column) const
    {
        std::vector<double> values;
        for (const cells& row : d_rows)
            if (const auto cell =
                    column < row.size() ? parse_number(row[column], d_point) : std::nullopt)
                values.push_back(cell->value.real());
        if (values.size() < least_index_rows)
            return false;
        const double step = (values.back() - values[0]) / static_cast<double>(values.size() - 1);
        return step > 0 &&
               std::adjacent_find(values.begin(), values.end(), [&](double a, double b) {
                   return !(std::abs(b - a - step) < step / 4);
               }) == values.end();
    }

    bool is_blank(size_t column, bool or_zero) const
    {
        return std::all_of(d_rows.begin(), d_rows.end(), [&](const cells& row) {
            return column >= row.size() || row[column].empty() ||
                   (or_zero &&
                    parse_number(row[column], d_point).value_or(cell_value{1, false}).value == 0.0);
        });
    }

    std::vector<int> choose_columns(const std::string& channel) const
    {
        const int count = static_cast<int>(std::max(d_rows[0].size(), d_names.size()));
        if (!channel.empty())
            return chosen_channels(channel, count, d_file, d_names);
        const std::vector<int> i = columns_of(role::in_phase), q = columns_of(role::quadrature);
        if (i.size() == 1 && q.size() == 1)
            return {i[0], q[0]};
        if (count > 1 && !columns_of(role::polar).empty())
            d_file.reject("its columns are " + quote(joined(d_names)) +
                          "; they must be I and Q, not magnitude and phase");

        std::vector<int> left;
        for (int column = 0; column < std::min<int>(count, most_columns); ++column)
            if (!is_blank(column, false))
                left.push_back(column);
        if (left.size() > 1 && counts_up(left[0]) &&
            !(left.size() == 2 && is_blank(left[1], true))) {
            if (d_names.empty() || role_of(d_names[left[0]]) != role::index)
                d_warnings.add("the first column counts up, and is taken for an index");
            left.erase(left.begin());
        } else if (left.size() > 1 && columns_of(role::index) == std::vector{left[0]}) {
            left.erase(left.begin());
        }
        if (left.size() == 2 && (q == std::vector{left[0]} || i == std::vector{left[1]}))
            std::swap(left[0], left[1]);
        if (left.size() > 2 || left.empty() || i.size() > 1 || q.size() > 1 ||
            (left.size() == 1 && count > 1 && i.size() + q.size() > 0))
            d_file.reject("it has " + std::to_string(count) + " columns" +
                          (d_names.empty() ? "" : ", " + quote(joined(d_names))) +
                          ", so two must be named I and Q, or channel must name them, such as 1,2");
        return left;
    }

    template <class Action>
    void for_each_row(const Action& act)
    {
        for (d_table.rewind(); d_table.next();) {
            const cells& row = d_table.cells();
            if (d_table.line_number() >= d_first_line && !d_table.is_comment() && row != d_names)
                act(row);
        }
    }

    std::complex<double> number(std::string_view cell)
    {
        const auto parsed = parse_number(cell, d_point);
        if (!parsed)
            refuse_line((cell.empty() ? "has an empty cell" : "holds " + quote(cell)) +
                        "; it must be a number, such as -0" + d_point + "5");
        d_is_complex |= parsed->is_complex;
        return parsed->value;
    }

    std::complex<float> sample_in(const cells& row, const std::vector<int>& columns)
    {
        const size_t count = std::max(d_rows[0].size(), d_names.size());
        const size_t needed = *std::max_element(columns.begin(), columns.end()) + 1;
        if (row.size() < needed || row.size() > count)
            refuse_line("holds " + quote(joined(row)) + "; it must have " + std::to_string(count) +
                        " cells, as the first has");
        for (size_t column = 0; column < row.size(); ++column)
            if (std::count(columns.begin(), columns.end(), column) == 0 &&
                is_one_of(lower_case(row[column]), {"total", "sum", "mean", "average"}))
                refuse_line("holds " + quote(row[column]) + "; it must be a sample");
        std::complex<double> value = number(row[columns[0]]);
        if (columns.size() == 2)
            value.imag(number(row[columns[1]]).real());
        if (columns.size() == 2 && d_is_complex)
            refuse_line("holds complex numbers in several columns, so channel must name one");
        return std::complex<float>(value);
    }

    //! A row of I, then a row of Q.
    bool pair_halves(std::vector<std::complex<float>>& samples) const
    {
        if (d_is_complex)
            d_file.reject("it has two rows of complex numbers, and must have one");
        const size_t half = samples.size() / 2;
        for (size_t k = 0; k < half; ++k)
            samples[k].imag(samples[half + k].real());
        samples.resize(half);
        d_warnings.add("the two rows are taken for I and Q");
        return true;
    }

    input& d_file;
    warning_list& d_warnings;
    table d_table;
    std::vector<cells> d_rows; // the first of the data
    std::vector<std::string> d_names;
    size_t d_first_line = 0;
    char d_point = '.';
    bool d_is_complex = false;
};

//! MATLAB's "save -ascii" writes the samples and their rate one after the other, with no names.
void refuse_a_rate_among(const std::vector<std::complex<float>>& samples, const input& file)
{
    if (samples.size() < 3)
        return;
    float peak = 0;
    for (size_t k = 1; k + 1 < samples.size(); ++k)
        peak = std::max(peak, std::abs(samples[k].real()));
    for (const auto& [place, value] :
         {std::pair{"first", samples.front().real()}, {"last", samples.back().real()}})
        if (std::isfinite(value) && value >= 1000 && peak > 0 && value > 100 * peak)
            file.reject(std::string("its ") + place + " value, " + to_text(value) +
                        ", is over 100 times any other, and may be a sample rate; take it out, or "
                        "channel can name its column, such as 0, to read it as a sample");
}

} // namespace

conversion decode_text(input& file, const std::string& channel, warning_list& warnings)
{
    std::vector<std::complex<float>> samples;
    const bool is_complex = text_reader(file, warnings).read(channel, samples);
    if (!is_complex && channel.empty())
        refuse_a_rate_among(samples, file);
    conversion decoded{std::make_shared<scratch_file>(file), native_floats(is_complex)};
    decoded.format.frame = sizeof(samples[0]);
    decoded.format.q_at = sizeof(float);
    decoded.content->append(samples.data(), samples.size() * sizeof(samples[0]));
    return decoded;
}

} // namespace gr::emmp::capture
