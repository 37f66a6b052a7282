// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <optional>
#include <string>
#include <string_view>

namespace gr::emmp::capture {

//! How one sample is stored.
struct sample_format {
    enum class number {
        floating,
        signed_integer,
        unsigned_integer, //!< zero lies between the two middle codes, as in an RTL-SDR
        offset_integer,   //!< zero is the upper middle code, as in 8-bit WAV
    };

    number kind = number::floating;
    int width = 4; //!< bytes of one real value
    bool complex = true;
    bool big_endian = false;
    int unused = 0; //!< bytes of further channels after each sample

    size_t size() const { return (complex ? 2 : 1) * width + unused; }
    //! In the manner of SigMF: "ci16_le".
    std::string name() const;
    //! To full scale 1.0. A real sample becomes the real part.
    void decode(const char* bytes, size_t count, std::complex<float>* samples) const;
};

//! Reads a SigMF datatype. The byte order may be left out (little-endian), and so may the "r".
std::optional<sample_format> parse_datatype(std::string_view name);

} // namespace gr::emmp::capture
