// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "capture/scratch.h"

namespace gr::emmp::capture {

//! Of a type in NumPy's notation, such as "f8", "c8" or "u1"; empty if it cannot be samples.
std::optional<sample_format> array_format(std::string_view type, bool big_endian);

//! One real value of that format, as it is stored: neither scaled nor rounded to a float.
double stored_number(const sample_format& format, const char* bytes);

//! A numeric matrix, however it is stored. The shorter of its axes counts the channels.
struct matrix {
    static constexpr uint64_t most_channels = 64; // more, and it is likelier a stack of frames
    using reader =
        std::function<void(int channel, uint64_t start, size_t count, std::complex<float>* values)>;

    uint64_t length = 0;
    int channels = 1;
    bool is_complex = false;
    reader read;
};

//! The channels of a matrix that `choice` names, as samples. Or of two, one as I and one as Q.
conversion gather(const std::vector<matrix>& parts,
                  const std::string& choice,
                  const input& file,
                  warning_list& warnings);

//! The named variables that MATLAB, Octave or NumPy saved in one file.
class variables
{
public:
    static constexpr size_t most = 1000;

    void add_array(const std::string& name) { d_arrays.push_back(name); }
    //! Whether a scalar of that name gives the rate or the frequency.
    static bool is_setting(std::string_view name);
    void add_scalar(std::string_view name, double value);

    //! The only array, the arrays I and Q, or what `choice` names: "x", "x:1" or "a,b".
    conversion decode(const std::function<matrix(const std::string& name)>& load,
                      std::string choice,
                      const input& file,
                      warning_list& warnings) const;

private:
    std::vector<std::string> chosen(std::string& choice, const input& file) const;

    std::vector<std::string> d_arrays;
    tuning d_tuned;
};

} // namespace gr::emmp::capture
