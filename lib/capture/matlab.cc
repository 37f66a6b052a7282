// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/matlab.h"

#include "capture/mat_layout.h"
#include "capture/text.h"
#include "capture/variables.h"

#include <matio.h>

namespace gr::emmp::capture {
namespace {

constexpr uint64_t max_values = uint64_t{1} << 27; // a variable is read into memory whole

using variable = std::shared_ptr<matvar_t>;

std::optional<sample_format> value_format(const variable& stored)
{
    static const std::map<matio_classes, std::string_view> types = {
        {MAT_C_DOUBLE, "f8"}, {MAT_C_SINGLE, "f4"}, {MAT_C_INT8, "i1"},  {MAT_C_UINT8, "u1"},
        {MAT_C_INT16, "i2"},  {MAT_C_UINT16, "u2"}, {MAT_C_INT32, "i4"}, {MAT_C_UINT32, "u4"},
        {MAT_C_INT64, "i8"},  {MAT_C_UINT64, "u8"}};
    const auto known = stored ? types.find(stored->class_type) : types.end();
    if (known == types.end() || stored->isLogical || stored->rank != 2 || !stored->dims ||
        !stored->name)
        return std::nullopt;
    return array_format(known->second, native_floats(false).big_endian);
}

matrix::reader reader_of(const variable& stored, const sample_format& format)
{
    return [stored, format](int channel, uint64_t start, size_t count, std::complex<float>* out) {
        const size_t rows = stored->dims[0];
        const bool is_tall = rows >= stored->dims[1];
        const auto part = [&](const void* values, size_t sample) {
            const size_t at = is_tall ? channel * rows + sample : sample * rows + channel;
            std::complex<float> decoded;
            format.decode(static_cast<const char*>(values) + at * format.width, 1, &decoded);
            return decoded.real();
        };
        const auto* parts = static_cast<const mat_complex_split_t*>(stored->data);
        for (size_t k = 0; k < count; ++k)
            out[k] = stored->isComplex
                         ? std::complex(part(parts->Re, start + k), part(parts->Im, start + k))
                         : part(stored->data, start + k);
    };
}

matrix load_matrix(mat_t* mat, const std::string& name, const input& file)
{
    const variable stored(Mat_VarReadInfo(mat, name.c_str()), Mat_VarFree);
    const auto format = value_format(stored);
    if (!format)
        file.reject("its variable " + quote(name) + " must be a numeric matrix");
    const auto [channels, length] = std::minmax({stored->dims[0], stored->dims[1]});
    if (channels > matrix::most_channels || length > max_values / std::max<size_t>(channels, 1))
        file.reject("its variable " + quote(name) + " must be a vector, or a matrix of at most " +
                    std::to_string(matrix::most_channels) +
                    " channels, and hold at most 2^27 values");
    // matio would fill what is missing with zeros. Deflate packs at most 1032 bytes into one.
    const bool is_plain =
        Mat_GetVersion(mat) != MAT_FT_MAT73 && stored->compression == MAT_COMPRESSION_NONE;
    if (length * channels > file.size().value_or(0) * (is_plain ? 1 : 1032))
        file.reject("its variable " + quote(name) + " is damaged: it is longer than the file");
    const uint64_t bytes = length * channels * format->width;
    scratch_file(file).require_room(bytes);
    if (Mat_VarReadDataAll(mat, stored.get()) != 0 || !stored->data || stored->nbytes < bytes)
        file.reject("its variable " + quote(name) + " is damaged");
    return {length, static_cast<int>(channels), stored->isComplex != 0, reader_of(stored, *format)};
}

variables list_variables(mat_t* mat)
{
    variables found;
    std::vector<std::string> scalars;
    for (size_t seen = 0; seen < variables::most; ++seen) {
        const variable stored(Mat_VarReadNextInfo(mat), Mat_VarFree);
        if (!stored)
            break;
        if (!value_format(stored) || stored->dims[0] == 0 || stored->dims[1] == 0)
            continue;
        if (stored->dims[0] > 1 || stored->dims[1] > 1)
            found.add_array(stored->name);
        else if (variables::is_setting(stored->name))
            scalars.emplace_back(stored->name);
    }
    for (const std::string& name : scalars) {
        const variable stored(Mat_VarReadInfo(mat, name.c_str()), Mat_VarFree);
        const auto format = value_format(stored);
        if (format && !stored->isComplex && stored->dims[0] == 1 && stored->dims[1] == 1 &&
            Mat_VarReadDataAll(mat, stored.get()) == 0 && stored->data &&
            stored->nbytes == format->size())
            found.add_scalar(name, stored_number(*format, static_cast<const char*>(stored->data)));
    }
    return found;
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
    return list_variables(mat.get()).decode(
        [&](const std::string& name) { return load_matrix(mat.get(), name, file); }, channel, file,
        warnings);
}

} // namespace gr::emmp::capture
