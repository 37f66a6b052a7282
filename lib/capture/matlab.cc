// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/matlab.h"

#include "capture/channels.h"
#include "capture/mat_layout.h"
#include "capture/text.h"

#include <matio.h>

namespace gr::emmp::capture {
namespace {

constexpr uint64_t max_values = uint64_t{1} << 27; // a variable is read into memory whole
constexpr size_t most_channels = 64;

using variable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

std::optional<sample_format> value_format(const matvar_t& stored)
{
    static const std::map<matio_classes, std::string_view> datatypes = {
        {MAT_C_DOUBLE, "f64"}, {MAT_C_SINGLE, "f32"}, {MAT_C_INT8, "i8"},
        {MAT_C_UINT8, "u8"},   {MAT_C_INT16, "i16"},  {MAT_C_UINT16, "u16"},
        {MAT_C_INT32, "i32"},  {MAT_C_UINT32, "u32"}, {MAT_C_INT64, "i32"}};
    const auto known = datatypes.find(stored.class_type);
    auto format = known == datatypes.end() ? std::nullopt : parse_datatype(known->second);
    if (!format || stored.isLogical || stored.rank != 2 || !stored.dims || !stored.name)
        return std::nullopt;
    format->big_endian = native_floats(false).big_endian;
    if (stored.class_type == MAT_C_INT64) { // whole numbers from Python, with no full scale
        format->width = 8;
        format->gain = 0x1p63f;
    }
    return format;
}

//! A numeric matrix in memory. The shorter of its axes counts the channels.
class matrix
{
public:
    matrix(mat_t* mat, const std::string& name, const input& file, const scratch_file& room)
        : d_stored(Mat_VarReadInfo(mat, name.c_str()), Mat_VarFree)
    {
        const auto format = d_stored ? value_format(*d_stored) : std::nullopt;
        if (!format)
            file.reject("its variable " + quote(name) + " must be a numeric matrix");
        d_format = *format;
        if (channels() > most_channels || length() > max_values / std::max<size_t>(channels(), 1))
            file.reject("its variable " + quote(name) +
                        " must be a vector, or a matrix of at most " +
                        std::to_string(most_channels) + " channels, and hold at most 2^27 values");
        // matio would fill what is missing with zeros. Deflate packs at most 1032 bytes into one.
        const bool is_plain =
            Mat_GetVersion(mat) != MAT_FT_MAT73 && d_stored->compression == MAT_COMPRESSION_NONE;
        if (length() * channels() > file.size().value_or(0) * (is_plain ? 1 : 1032))
            file.reject("its variable " + quote(name) + " is damaged: it is longer than the file");
        room.require_room(length() * channels() * d_format.width);
        if (Mat_VarReadDataAll(mat, d_stored.get()) != 0 || !d_stored->data ||
            d_stored->nbytes < length() * channels() * d_format.width)
            file.reject("its variable " + quote(name) + " is damaged");
    }

    size_t channels() const { return std::min(d_stored->dims[0], d_stored->dims[1]); }
    size_t length() const { return std::max(d_stored->dims[0], d_stored->dims[1]); }
    bool is_complex() const { return d_stored->isComplex != 0; }

    float value(size_t sample, size_t channel, bool imaginary) const
    {
        const void* values = d_stored->data;
        if (is_complex()) {
            const auto* parts = static_cast<const mat_complex_split_t*>(values);
            values = imaginary ? parts->Im : parts->Re;
        }
        const size_t at = d_stored->dims[0] >= d_stored->dims[1] ? channel * length() + sample
                                                                 : sample * channels() + channel;
        std::complex<float> decoded;
        d_format.decode(static_cast<const char*>(values) + at * d_format.width, 1, &decoded);
        return decoded.real();
    }

private:
    variable d_stored;
    sample_format d_format;
};

struct listing {
    std::vector<std::string> arrays;
    tuning tuned;
};

//! Scalars by their usual names give rate and frequency; XDelta and InputCenter are Keysight's.
void note_scalar(mat_t* mat, const std::string& name, tuning& tuned)
{
    const std::string word = lower_case(name);
    const bool is_rate = is_one_of(word, {"fs", "sample_rate", "samp_rate", "samplerate"});
    if (!is_rate && !is_one_of(word, {"xdelta", "fc", "center_freq", "inputcenter"}))
        return;
    const variable stored(Mat_VarRead(mat, name.c_str()), Mat_VarFree);
    if (!stored || !stored->data || stored->isComplex || stored->nbytes != 8)
        return;
    const double value = stored->class_type == MAT_C_DOUBLE ? *static_cast<double*>(stored->data)
                         : stored->class_type == MAT_C_INT64
                             ? static_cast<double>(*static_cast<int64_t*>(stored->data))
                             : 0;
    // Less than 1000 may be in MHz, or count samples a symbol.
    if (const double hertz = word == "xdelta" ? 1 / value : value;
        hertz >= 1e3 && hertz <= max_rate)
        (is_rate || word == "xdelta" ? tuned.rate : tuned.frequency) = hertz;
}

listing list_variables(mat_t* mat)
{
    listing found;
    std::vector<std::string> scalars;
    for (size_t seen = 0; seen < max_mat_variables; ++seen) {
        const variable stored(Mat_VarReadNextInfo(mat), Mat_VarFree);
        if (!stored)
            break;
        if (value_format(*stored) && stored->dims[0] > 0 && stored->dims[1] > 0)
            (stored->dims[0] == 1 && stored->dims[1] == 1 ? scalars : found.arrays)
                .emplace_back(stored->name);
    }
    for (const std::string& name : scalars)
        note_scalar(mat, name, found.tuned);
    return found;
}

//! One variable, or two for I and Q. What is left in `choice` picks among a matrix's channels.
std::vector<std::string>
chosen_variables(const std::vector<std::string>& arrays, std::string& choice, const input& file)
{
    const auto named = [&](std::string_view word) {
        const auto exact = std::find(arrays.begin(), arrays.end(), word);
        return exact != arrays.end()
                   ? exact
                   : std::find_if(arrays.begin(), arrays.end(), [&](const std::string& name) {
                         return lower_case(name) == lower_case(word);
                     });
    };
    const std::string wanted = choice.empty() ? "I,Q" : choice.substr(0, choice.find(':'));
    const auto words = split(wanted, ',');
    std::vector<std::string> names;
    for (const std::string_view word : words)
        if (const auto found = named(trimmed(word)); found != arrays.end())
            names.push_back(*found);
    if (names.size() == words.size() && names.size() <= 2) {
        choice.erase(0, wanted.size() + 1);
        return names;
    }
    if (arrays.empty())
        file.reject(
            "it must be whole, and hold a numeric vector or matrix outside any struct or cell");
    if (arrays.size() > 1)
        file.reject("it holds several arrays, so channel must be one of " + quote(joined(arrays)));
    return arrays;
}

} // namespace

conversion decode_matlab(input& file, const std::string& channel, warning_list& warnings)
{
    // HDF5 opens a file by its real name only.
    const auto numeric = is_hdf5_mat(file) ? nullptr : numeric_part(file);
    const std::string path =
        numeric ? "/dev/fd/" + std::to_string(numeric->descriptor()) : file.path();
    const std::unique_ptr<mat_t, decltype(&Mat_Close)> mat(Mat_Open(path.c_str(), MAT_ACC_RDONLY),
                                                           Mat_Close);
    if (!mat)
        file.reject(numeric ? "it must be a MAT file that holds a numeric vector or matrix"
                            : "a MAT file of version 7.3 must not be inside another file");
    const listing found = list_variables(mat.get());
    std::string choice = channel;
    const std::vector<std::string> names = chosen_variables(found.arrays, choice, file);

    conversion decoded{std::make_shared<scratch_file>(file)};
    const matrix first(mat.get(), names[0], file, *decoded.content);
    std::optional<matrix> second;
    if (names.size() == 2) {
        second.emplace(mat.get(), names[1], file, *decoded.content);
        if (first.is_complex() || second->is_complex() || first.length() != second->length() ||
            first.channels() * second->channels() != 1)
            file.reject("its variables for I and Q must be real vectors of one length");
    }
    const sample_format value = native_floats(first.is_complex());
    const sample_format chosen =
        interleaved(value, static_cast<int>(first.channels()), true, choice, file, warnings);
    decoded.format = native_floats(chosen.complex || second);
    decoded.tuned = found.tuned;
    std::vector<float> values;
    for (size_t k = 0; k < first.length(); ++k) {
        values.push_back(first.value(k, chosen.i_at / value.size(), false));
        if (decoded.format.complex)
            values.push_back(second ? second->value(k, 0, false)
                                    : first.value(k, chosen.q_at / value.size(), true));
        if (values.size() >= 1 << 14 || k + 1 == first.length()) {
            decoded.content->append(values.data(), values.size() * sizeof(float));
            values.clear();
        }
    }
    return decoded;
}

} // namespace gr::emmp::capture
