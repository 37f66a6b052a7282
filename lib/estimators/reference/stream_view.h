// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "math/vectors.h"

namespace gr::emmp {

//! Part of a stream of real or complex floats. Samples [begin, end) exist; others read as zero.
class stream_view
{
public:
    //! No radio's samples overflow a float's square, so a greater energy means bad samples.
    static constexpr double max_energy = 1e38;
    //! A single sample is bad from here on.
    static constexpr double max_power = 1e30;

    stream_view() = default;
    template <class T>
    stream_view(const T* origin, int begin, int end)
        : d_origin(reinterpret_cast<const float*>(origin)), d_real(std::is_same_v<T, float>),
          d_begin(begin), d_end(end)
    {
    }

    int begin() const { return d_begin; }
    int end() const { return d_end; }
    //! The same samples, with what was at `position` at 0.
    stream_view from(int position) const;

    //! Widens `count` samples from `first` on. Returns their energy: NaN or Inf if one of them is.
    double read(int first, int count, complex_d* wide) const;
    //! The same with zeros for bad samples, and returns the energy of the rest.
    double read_finite(int first, int count, complex_d* wide) const;

private:
    const float* d_origin = nullptr;
    bool d_real = false;
    int d_begin = 0, d_end = 0;
};

} // namespace gr::emmp
