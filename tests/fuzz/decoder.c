/* libFuzzer target for the C codec. The input is fed to the decoder raw, and then as damage to a
 * real frame, which gets past the header far more often than chance would. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "hamnet.h"

static int decode(const uint8_t *data, size_t size, size_t capacity, size_t step,
                  const uint8_t *payload, size_t length)
{
    uint8_t *buffer = malloc(capacity); /* of the exact size, so that the sanitizer sees overruns */
    hamnet_decoder decoder;
    hamnet_frame frame;
    hamnet_status status;
    int found = 0;
    hamnet_decoder_init(&decoder, buffer, capacity);
    for (size_t at = 0; at < size; at += step) {
        size_t left = size - at < step ? size - at : step;
        uint8_t *piece = memcpy(malloc(left), data + at, left);
        const uint8_t *next = piece;
        while ((status = hamnet_decode(&decoder, &next, &left, &frame)) != HAMNET_NEED_MORE)
            found += status == HAMNET_OK && frame.header.length == length &&
                     !memcmp(frame.payload, payload, length);
        assert(!left);
        free(piece);
    }
    hamnet_finish(&decoder, &frame);
    free(buffer);
    return found;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 8) return 0;
    const uint32_t code = (uint32_t)data[0] << 16 | (uint32_t)data[1] << 8 | data[2];
    const size_t length = (size_t)(data[3] & 7) << 8 | data[4], step = 1 + data[5] * data[5];
    size_t written, frame_size = hamnet_frame_size(code, length);
    decode(data, size, 1 + 16 * data[6], step, data, 0);
    if (!frame_size) return 0;
    const size_t body = frame_size - (code ? HAMNET_HEADER_SIZE : HAMNET_HEADER_SIZE / 2);
    uint8_t *payload = malloc(length + 1), *frame = malloc(frame_size);
    for (size_t i = 0; i < length; i++) payload[i] = data[i % size];
    assert(hamnet_encode(frame, frame_size, &written, code, data[7] & 7, payload, length) == HAMNET_OK);
    assert(written == frame_size && decode(frame, frame_size, body, step, payload, length) == 1);
    for (size_t i = 8; i + 2 < size; i += 3) frame[(data[i] << 8 | data[i + 1]) % frame_size] ^= data[i + 2];
    decode(frame, frame_size, body, step, payload, length);
    free(frame);
    free(payload);
    return 0;
}
