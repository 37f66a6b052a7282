// SPDX-License-Identifier: GPL-3.0-or-later
#include "engine/checks.h"

#include <stdexcept>

namespace gr::emmp {

void refuse(const std::string& name, const std::string& value, const std::string& allowed)
{
    throw std::invalid_argument(name + " is " + value + "; it must be " + allowed);
}

} // namespace gr::emmp
