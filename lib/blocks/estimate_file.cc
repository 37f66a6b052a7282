// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/estimate_file.h"

#include <gnuradio/emmp/capture_source.h>
#include <gnuradio/emmp/stored_estimates.h>

#include "engine/checks.h"

#include <filesystem>
#include <fstream>
#include <system_error>

namespace gr::emmp {
namespace estimate_file {
namespace {

using nlohmann::json;
namespace fs = std::filesystem;

constexpr std::string_view extension = "emmp:";

std::string about(const std::string& path, const std::string& text)
{
    return "'" + path + "': " + text;
}

[[noreturn]] void fail(const std::string& path, const std::string& reason)
{
    throw std::invalid_argument(about(path, reason));
}

//! The library copies and prints by recursion.
void check_depth(const json& value, int levels = 32)
{
    if (!value.is_structured())
        return;
    if (levels == 0)
        throw std::invalid_argument("its JSON is nested too deeply");
    for (const json& each : value)
        check_depth(each, levels - 1);
}

//! Refuses a recording that was named by mistake before it is read as one long line.
std::ifstream open_json(const std::string& path)
{
    if (std::error_code ignored; fs::is_directory(path, ignored))
        fail(path, "it is a folder");
    std::ifstream file(path, std::ios::binary);
    if (!file)
        fail(path, std::generic_category().message(errno));
    constexpr int byte_order_mark = 0xef;
    const int first = file.peek();
    if (first != '{' && first != byte_order_mark && first != EOF && !std::isspace(first))
        fail(path, "it holds no estimates; they must be JSON lines in UTF-8, as from estimate_sink "
                   "or emmp analyze --json, or SigMF");
    return file;
}

void check_version(const json& line)
{
    if (!line.is_object() || !line.contains("format_version"))
        throw std::invalid_argument("it has no format_version, and so is no estimate");
    require(line["format_version"] == estimate_format_version, "format_version",
            line["format_version"], to_text(estimate_format_version) + " for this gr-emmp");
}

std::string read_lines(const std::string& path, const estimate_taker& take)
{
    std::ifstream file = open_json(path);
    std::string text;
    for (long number = 1; std::getline(file, text); ++number) {
        if (text.find_first_not_of(" \t\r") == std::string::npos)
            continue;
        const json line = json::parse(text, nullptr, false);
        const std::string place = "line " + to_text(number);
        if (line.is_discarded() && file.eof())
            return about(path, place + " was cut short, and is left out");
        try {
            if (line.is_discarded())
                throw std::invalid_argument("it is not a whole JSON object");
            check_depth(line);
            check_version(line);
            take(line);
        } catch (const std::exception& error) {
            fail(path, place + ": " + error.what());
        }
    }
    if (file.bad())
        fail(path, "it cannot be read to its end");
    return "";
}

void check_extension(const json& global)
{
    for (const json& each : global.value("core:extensions", json::array())) {
        const std::string version = each.value("version", "");
        if (each.value("name", "") == "emmp")
            require(version.rfind("1.", 0) == 0, "the emmp extension's version", version,
                    "1.x for this gr-emmp");
    }
}

//! Gives each annotation the form of a line.
void read_annotations(const json& metadata, const estimate_taker& take)
{
    check_depth(metadata);
    const json& global = metadata.at("global");
    check_extension(global);
    const json captures = metadata.value("captures", json::array());
    auto capture = captures.begin();
    const double sps = global.value("emmp:sps", 1.0); // the recording then holds symbols
    json common{{"format_version", estimate_format_version}};
    if (global.contains("emmp:sps"))
        common["sps"] = sps;
    bool any = false;
    for (const json& note : metadata.at("annotations")) {
        if (!note.contains("emmp:em_status"))
            continue;
        const json& start = note.at("core:sample_start");
        double rate = global.value("core:sample_rate", 0.0);
        while (capture != captures.end() && std::next(capture) != captures.end() &&
               std::next(capture)->at("core:sample_start") <= start)
            ++capture;
        json line = common;
        if (capture != captures.end()) {
            rate = capture->value("sdrangel:sample_rate", rate);
            if (capture->contains("core:frequency"))
                line["center_freq"] = capture->at("core:frequency");
        }
        if (rate > 0)
            line["samp_rate"] = rate * sps;
        line["offset"] = start;
        if (note.contains("core:sample_count"))
            line["samples"] = note["core:sample_count"];
        for (const auto& field : note.items())
            if (field.key().rfind(extension, 0) == 0)
                line[field.key().substr(extension.size())] = field.value();
        take(line);
        any = true;
    }
    if (!any)
        throw std::invalid_argument("the recording has no annotations of the emmp extension");
}

//! The metadata, if the path names either file of a SigMF pair, their base name or an archive.
std::optional<json> sigmf_metadata(const std::string& path)
{
    const std::string name = fs::path(path).filename(), ending = fs::path(path).extension();
    const bool of_pair = ending == ".sigmf-meta" || ending == ".sigmf-data";
    const std::string meta =
        (of_pair ? path.substr(0, path.size() - ending.size()) : path) + ".sigmf-meta";
    if (std::error_code ignored;
        of_pair || (!fs::is_regular_file(path, ignored) && fs::exists(meta, ignored)))
        return json::parse(open_json(meta), nullptr, false); // needs no samples beside it
    if (name.find(".sigmf") != std::string::npos && ending != ".jsonl" && ending != ".json")
        return json::parse(capture_source::make(path)->sigmf_metadata(), nullptr, false);
    return std::nullopt;
}

} // namespace
} // namespace estimate_file

std::string read_estimate_file(const std::string& path, const estimate_taker& take)
{
    const std::optional<nlohmann::json> metadata = estimate_file::sigmf_metadata(path);
    if (!metadata)
        return estimate_file::read_lines(path, take);
    if (!metadata->is_object())
        estimate_file::fail(path, "its SigMF metadata are not a whole JSON object");
    try {
        estimate_file::read_annotations(*metadata, take);
    } catch (const std::exception& error) {
        estimate_file::fail(path, error.what());
    }
    return "";
}

std::string read_stored_estimates(const std::string& path,
                                  const std::function<void(const std::string&)>& take)
{
    return read_estimate_file(path, [&](const nlohmann::json& line) { take(line.dump()); });
}

} // namespace gr::emmp
