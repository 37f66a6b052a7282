// SPDX-License-Identifier: GPL-3.0-or-later
#include "capture/audio.h"

#include "capture/channels.h"
#include "capture/text.h"

#include <sndfile.h>
#include <unistd.h>

namespace gr::emmp::capture {

conversion decode_audio(input& file, const std::string& channel, warning_list& warnings)
{
    SF_INFO info = {};
    const lent_descriptor descriptor(file);
    // libsndfile closes the descriptor when it fails, whatever it is told.
    const std::unique_ptr<SNDFILE, decltype(&sf_close)> audio(
        sf_open_fd(dup(descriptor.get()), SFM_READ, &info, SF_TRUE), sf_close);
    if (!audio)
        file.reject("its audio cannot be decoded: " + quote(sf_strerror(nullptr)));
    if (info.channels < 1 || info.channels > max_channels || info.samplerate < 1)
        file.reject("its header states " + std::to_string(info.channels) + " channels at " +
                    std::to_string(info.samplerate) + " S/s");

    conversion decoded{std::make_shared<scratch_file>(file)};
    decoded.format =
        interleaved(native_floats(false), info.channels, true, channel, file, warnings);
    decoded.tuned.rate = info.samplerate;
    constexpr sf_count_t frames_at_once = 4096;
    std::vector<float> values(frames_at_once * info.channels);
    sf_count_t total = 0;
    for (sf_count_t got; (got = sf_readf_float(audio.get(), values.data(), frames_at_once)) > 0;) {
        decoded.content->append(values.data(), got * info.channels * sizeof(float));
        total += got;
    }
    if (sf_error(audio.get()) != SF_ERR_NO_ERROR ||
        (total < info.frames && info.frames != SF_COUNT_MAX))
        warnings.add("the audio is cut short or damaged; reading what could be decoded");
    return decoded;
}

} // namespace gr::emmp::capture
