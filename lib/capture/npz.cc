// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/npz.h"

#include "capture/npy.h"
#include "capture/packed.h"
#include "capture/text.h"

namespace gr::emmp::capture {
namespace {

constexpr size_t glance = 1024; // holds the header of any plain array, and a scalar's value
const std::string ending = ".npy";

variables list_variables(input& file)
{
    variables found;
    for (const member& stored : zip_members(file, glance)) {
        if (!ends_with(stored.name, ending))
            continue;
        const std::string name = stored.name.substr(0, stored.name.size() - ending.size());
        const npy_header header = parse_npy_header(stored.start, file);
        const bool is_text = header.type.find_first_of("US") == 1;
        if (!header.shape.empty() && !is_text)
            found.add_array(name);
        else if (header.value && !header.value->complex &&
                 header.offset + header.value->size() <= stored.start.size())
            found.add_scalar(name, stored_number(*header.value, &stored.start[header.offset]));
    }
    return found;
}

} // namespace

conversion decode_npz(input& file, const std::string& channel, warning_list& warnings)
{
    std::vector<std::unique_ptr<input>> unpacked;
    const auto load = [&](const std::string& name) {
        input& array = *unpacked.emplace_back(zip_member(file, name + ending, warnings)->open());
        return npy_matrix(read_npy_array(array), array, warnings);
    };
    std::string choice = channel;
    replace_all(choice, ending, "");
    return list_variables(file).decode(load, choice, file, warnings);
}

} // namespace gr::emmp::capture
