// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "bindings.h"

namespace gr::emmp::python {

//! Binds name() and set_name(name).
template <class Class, class Getter, class Setter>
void bind_setting(Class& type, const char* name, Getter get, Setter set, const char* doc)
{
    type.def(name, get, doc);
    type.def((std::string("set_") + name).c_str(), set, py::arg(name), doc);
}

} // namespace gr::emmp::python
