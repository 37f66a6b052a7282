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
    float gain = 1; //!< for codes that do not fill their width
    //! Where channels are interleaved: the bytes of them all, and where I and Q lie among those.
    int frame = 0, i_at = 0, q_at = 0;
    bool may_be_mono = false; //!< I and Q are two channels of audio, unless those are the same

    size_t size() const { return frame ? frame : (complex ? 2 : 1) * width; }
    //! In the manner of SigMF: "ci16_le".
    std::string name() const;
    //! To full scale 1.0. A real sample becomes the real part.
    void decode(const char* bytes, size_t count, std::complex<float>* samples) const;
};

//! This machine's own floats.
sample_format native_floats(bool complex);

//! Reads a SigMF datatype. The byte order may be left out (little-endian), and so may the "r".
std::optional<sample_format> parse_datatype(std::string_view name);

} // namespace gr::emmp::capture
