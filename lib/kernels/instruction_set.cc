// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/emmp/instruction_set.h>

#include "engine/checks.h"
#include "math/targets.h"

#include <hwy/targets.h>

namespace gr::emmp {
namespace {

std::vector<std::string> enabled_sets()
{
    const int64_t targets = hwy::SupportedTargets() & HWY_TARGETS;
    std::vector<std::string> names;
    if (targets & HWY_AVX3)
        names.emplace_back("avx512");
    if (targets & HWY_AVX2)
        names.emplace_back("avx2");
    names.emplace_back(HWY_ARCH_ARM_A64 ? "neon" : "portable"); // the compiler's baseline
    return names;
}

} // namespace

std::vector<std::string> instruction_sets()
{
    static const std::vector<std::string> before_any_was_forced = enabled_sets();
    return before_any_was_forced;
}

std::string instruction_set() { return enabled_sets().front(); }

void set_instruction_set(const std::string& name)
{
    bool known = name == "auto" || name == "portable";
    std::string allowed = "auto";
    for (const auto& set : instruction_sets()) {
        known = known || set == name;
        allowed += ", " + set;
    }
    require(known, "instruction set", name, "one of " + allowed);
    hwy::DisableTargets(name == "portable" ? HWY_AVX3 | HWY_AVX2 : name == "avx2" ? HWY_AVX3 : 0);
}

} // namespace gr::emmp
