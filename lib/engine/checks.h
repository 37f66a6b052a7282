// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <sstream>
#include <string>

namespace gr::emmp {

//! Throws std::invalid_argument (ValueError in Python): "<name> is <value>; it must be <allowed>".
[[noreturn]] void
refuse(const std::string& name, const std::string& value, const std::string& allowed);

template <class T>
std::string to_text(const T& value)
{
    std::ostringstream text;
    text << value;
    return text.str();
}

template <class T>
void require(bool holds, const char* name, const T& value, const std::string& allowed)
{
    if (!holds)
        refuse(name, to_text(value), allowed);
}

//! Returns value, if it lies in [low, high]. NaN does not.
template <class T, class Low, class High>
T in_range(const char* name, T value, Low low, High high)
{
    if (!(value >= low && value <= high))
        refuse(name, to_text(value), "from " + to_text(low) + " to " + to_text(high));
    return value;
}

} // namespace gr::emmp
