// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/kinds.h"

#include "capture/container.h"
#include "capture/file_meta.h"
#include "capture/octave.h"
#include "capture/sdriq.h"
#include "capture/text.h"
#include "capture/text_file.h"
#include "capture/wav.h"

namespace gr::emmp::capture {
namespace {

using namespace std::string_view_literals;
using reader = kind::reader;

struct signature {
    std::string_view bytes;
    reader read_by;
    const char* name;
    const char* advice = "export its samples as raw, WAV or SigMF";
    size_t at = 0;
};

constexpr const char* unpack = "unpack it first";
constexpr const char* convert = "convert it to WAV first";
constexpr signature signatures[] = {
    {"WAVE", reader::wav, "wav", "", 8},
    {"\x93NUMPY", reader::npy, "npy"},
    {"MATLAB 5.0", reader::matlab, "mat"},
    {"MATLAB 7.3", reader::matlab, "mat"},
    {"fLaC", reader::audio, "flac"},
    {"OggS\0"sv, reader::audio, "ogg"},
    {"ID3\3\0"sv, reader::audio, "mp3"},
    {"ID3\4\0"sv, reader::audio, "mp3"},
    {"AIFF", reader::audio, "aiff", "", 8},
    {"AIFC", reader::audio, "aiff", "", 8},
    {"riff\x2e\x91\xcf\x11", reader::audio, "w64"},
    {"caff\0\1"sv, reader::audio, "caf"},
    {".snd\0\0"sv, reader::audio, "au"},
    {"\x1f\x8b\x08", reader::compressed, "gzip"},
    {"1AY&SY", reader::compressed, "bzip2", "", 4},
    {"\xfd\x37zXZ", reader::compressed, "xz"},
    {"\x28\xb5\x2f\xfd", reader::compressed, "zstd"},
    {"PK\3\4", reader::zip, "zip"},
    {"7z\xbc\xaf\x27\x1c", reader::unreadable, "a 7-Zip archive", unpack},
    {"Rar!\x1a\x07", reader::unreadable, "a RAR archive", unpack},
    {"\x04\x22\x4d\x18", reader::unreadable, "compressed with LZ4", unpack},
    {"\x89HDF\r\n", reader::unreadable, "HDF5, as Digital RF writes"},
    {"Octave-1-", reader::unreadable, "in Octave's binary format", "save it with -v7"},
    {"BLUEEEEI", reader::unreadable, "a MIDAS BLUE file"},
    {"BLUEIEEE", reader::unreadable, "a MIDAS BLUE file"},
    {"ZIQ_", reader::unreadable, "SatDump's ZIQ"},
    {"ZIQ2", reader::unreadable, "SatDump's ZIQ2"},
    {"TDSm", reader::unreadable, "LabVIEW's TDMS"},
    {"{TYPE:", reader::unreadable, "a Rohde & Schwarz waveform"},
    {"\xd4\xc3\xb2\xa1", reader::unreadable, "a packet capture (pcap)"},
    {"\x0a\x0d\x0d\x0a", reader::unreadable, "a packet capture (pcapng)"},
    {"ftyp", reader::unreadable, "MP4 or M4A", convert, 4},
    {"\x1a\x45\xdf\xa3", reader::unreadable, "Matroska or WebM", convert},
    {"wvpk", reader::unreadable, "WavPack", convert},
    {"\xd0\xcf\x11\xe0", reader::unreadable, "an Excel 97 workbook", "save it as CSV"},
    {"\x89PNG", reader::unreadable, "a PNG picture", "it must be a recording"},
    {"version https://git-lfs", reader::unreadable, "a Git LFS pointer", "git lfs pull gets it"}};

} // namespace

kind kind_by_signature(std::string_view start)
{
    // zstd may start with any of 16 kinds of frame to be skipped (RFC 8878, 3.1.2).
    if (integer_at(start, 0, 4, false) >> 4 == 0x184d2a5)
        return {reader::compressed, "zstd"};
    for (const signature& known : signatures)
        if (known.at < start.size() && starts_with(start.substr(known.at), known.bytes))
            return {known.read_by, known.name, known.advice};
    return {};
}

kind kind_by_content(input& file)
{
    if (is_wav(file))
        return {reader::wav, "wav"};
    if (is_file_meta(file))
        return {reader::file_meta, "gr-meta"};
    if (is_sdriq(file))
        return {reader::sdriq, "sdriq"};
    if (kind found = kind_by_signature(file.view(0, 64)); found.read_by != reader::none)
        return found;
    if (file.size() && file.view(257, 5) == "ustar")
        return {reader::sigmf, "sigmf"};
    return is_octave_text(file) || is_text(file) ? kind{reader::text, "text"} : kind{};
}

kind kind_by_word(std::string_view word)
{
    if (is_one_of(word, {"text", "txt", "csv", "tsv"}))
        return {reader::text, "text"};
    if (is_one_of(word, {"flac", "ogg"}))
        return {reader::audio, std::string(word)};
    for (const kind& known : {kind{reader::wav, "wav"}, kind{reader::sigmf, "sigmf"},
                              kind{reader::file_meta, "gr-meta"}, kind{reader::sdriq, "sdriq"},
                              kind{reader::npy, "npy"}, kind{reader::matlab, "mat"}})
        if (word == known.name)
            return known;
    return {};
}

} // namespace gr::emmp::capture
