/* The sequential loop of the decoder of the lossless codec's version 1; docs/reference/format-version-1.md gives the same steps in words. */
#include <string.h>

#include "rangedecoder.h"

enum { OWN = 8, TAPS = 11, REACH = 32, MAX_BLOCK = 256, MAX_LEAD_IN = 63 };

typedef struct {
    int32_t weights[TAPS];
    int32_t changes[OWN + MAX_BLOCK + 1]; /* the last of the block before, then this block's, then a zero */
    int32_t other[3];                     /* the earlier lead's change at n + 1, n and n - 1 */
    int32_t previous, activity, fast, slow;
    int32_t templates[2 * 2 * MAX_LEAD_IN];
} lead_state;

typedef struct {
    int16_t index; /* into the templates, or -1 */
    int16_t shift;
} place;

static inline int32_t clamp(int32_t value, int32_t limit) { return value > limit ? limit : value < -limit ? -limit : value; }
static inline int32_t size_of(int32_t value) { return value ^ (value >> 31); }

static inline int32_t floor_divide(int32_t a, int32_t b) {
    int32_t sign = a >> 31;
    return (int32_t)((uint32_t)(a ^ sign) / (uint32_t)b) ^ sign;
}

/* Where a symbol's interval starts. */
static inline int32_t start_of(const int32_t *bell, int32_t symbol, int32_t offset, int32_t sharpness) {
    int32_t at = ((offset + symbol * 256) * sharpness >> 8) + 32768;
    at = at < 0 ? 0 : at > 65535 ? 65535 : at;
    return bell[at >> 8] + ((bell[(at >> 8) + 1] - bell[at >> 8]) * (at & 255) >> 8) + symbol + REACH;
}

static inline int32_t take_bits(rd_state *rd, int bits) {
    uint32_t value = rd_peek(rd) >> (15 - bits);
    rd_take(rd, value << (15 - bits), 32768 >> bits);
    return (int32_t)value;
}

/* Decode the sample whose change from `previous` is expected at `expected`, give or take `width` (both Q8). */
static inline int32_t take_sample(rd_state *rd, const int32_t *bell, const int16_t *inverse, int32_t previous,
                                  int32_t expected, int32_t width) {
    int coarse = 0;
    for (; width >= 1024; width >>= 1)
        coarse++;
    int32_t sharpness = (1 << 19) / width;
    int32_t rounded = (expected + 128) >> 8;
    int32_t offset = (rounded * 256 - 128 - expected) >> coarse;

    int32_t target = (int32_t)rd_peek(rd);
    int32_t symbol = clamp(((inverse[target >> 4] * width >> 11) - offset) >> 8, REACH - 1);
    int32_t start = start_of(bell, symbol, offset, sharpness), end = start_of(bell, symbol + 1, offset, sharpness);
    while (target < start && symbol > -REACH) {
        end = start;
        start = start_of(bell, --symbol, offset, sharpness);
    }
    while (target >= end) {
        start = end;
        end = ++symbol == REACH ? 32768 : start_of(bell, symbol + 1, offset, sharpness);
    }
    rd->corrupt |= target < start;
    rd_take(rd, start, end - start);
    if (symbol == REACH) {
        int32_t high = take_bits(rd, 8);
        return (int16_t)(high << 8 | take_bits(rd, 8));
    }
    int32_t sample = previous + rounded + symbol * (1 << coarse) + (coarse ? take_bits(rd, coarse) : 0);
    rd->corrupt |= sample != (int16_t)sample;
    return (int16_t)sample;
}

static void decode_lead(rd_state *stream, const int32_t *bell, const int16_t *inverse, lead_state *restrict s,
                        const int32_t *other, const place *places, int32_t *restrict out, int count, int stride) {
    rd_state rd = *stream; /* a copy can live in registers */
    int32_t *w = s->weights, *c = s->other;
    for (int k = 0; k < TAPS; k++)
        w[k] = clamp(w[k], 32767);
    c[0] = other[0];
    s->activity += size_of(c[0]);

    for (int i = 0; i < count; i++) {
        int32_t *d = s->changes + OWN + i; /* d[-1] is the latest change */
        s->activity += size_of(other[i + 1]) - size_of(c[2]);
        c[2] = c[1], c[1] = c[0], c[0] = other[i + 1];

        int32_t sum = 32 + w[OWN] * c[0] + w[OWN + 1] * c[1] + w[OWN + 2] * c[2];
        for (int k = 0; k < OWN; k++)
            sum += w[k] * d[-1 - k];
        int32_t prediction = sum >> 6;
        int32_t width = ((111 * s->fast + 112 * s->slow + 6 * size_of(prediction) + 320 * s->activity) >> 8) + 6;
        int32_t shape = places[i].index < 0 ? 0 : s->templates[places[i].index];

        int32_t sample = take_sample(&rd, bell, inverse, s->previous, prediction + shape, width);
        int32_t change = sample - s->previous, miss = change * 256 - prediction, error = miss - shape;
        out[i * stride] = s->previous = sample;

        if (places[i].index >= 0)
            s->templates[places[i].index] += error >> places[i].shift;
        int32_t size = clamp(size_of(error), 1 << 22);
        s->fast += (size - s->fast) >> 2;
        s->slow += (size - s->slow) >> 6;

        if (size_of(miss) >= width) {
            int32_t pull = floor_divide(floor_divide(clamp(miss, 2 * width) * 128, width) * 1408, s->activity + 24);
            for (int k = 0; k < OWN; k++)
                w[k] += (pull * d[-1 - k] + 128) >> 8;
            for (int k = 0; k < 3; k++)
                w[OWN + k] += (pull * c[k] + 128) >> 8;
        }
        d[0] = clamp(change, 2047);
        s->activity += size_of(d[0]) - size_of(d[-OWN]);
    }
    s->changes[OWN + count] = 0;
    *stream = rd;
}

/* Decode a group. Its frames' bytes follow one another in `data`; `sizes` and `counts` have each one's bytes and
 * samples. `beats` has, for each sample, 0 or one more than the template of the beat there. Returns 0 if all is well. */
int decode(const uint8_t *data, const int32_t *sizes, const int32_t *counts, const int32_t *bell, const int16_t *inverse,
           const uint8_t *beats, int32_t *out, int count, int leads) {
    static const int32_t no_lead[MAX_BLOCK + 1];
    lead_state states[3] = {0};
    rd_state rd;
    rd_open(&rd, data, *sizes);
    int block = 128 * rd_raw(&rd, 2), lead_in = rd_raw(&rd, 6);
    if (!block || block > MAX_BLOCK || leads > 3)
        return 1;
    for (lead_state *s = states; s < states + leads; s++) {
        for (int k = 0; k < TAPS; k++)
            s->weights[k] = (int8_t)rd_raw(&rd, 8) * 256;
        s->fast = s->slow = rd_raw(&rd, 16) << 7;
        s->previous = (int16_t)rd_raw(&rd, 16);
    }

    int window = -2 * lead_in, shape = 0, seen[2] = {0, 0};
    for (int first = 0, length, frame_end = *counts; first < count && !rd.corrupt; first += length) {
        if (first == frame_end) {
            data += *sizes++;
            rd_open(&rd, data, *sizes);
            frame_end += *++counts;
        }
        length = frame_end - first < block ? frame_end - first : block;
        place places[MAX_BLOCK];
        for (int i = -lead_in; i < length; i++) {
            if (i + lead_in < length && beats[first + i + lead_in]) {
                window = first + i;
                seen[shape = beats[window + lead_in] - 1]++;
            }
            int phase = first + i - window;
            if (i >= 0)
                places[i] = (place){phase < 2 * lead_in ? shape * 2 * lead_in + phase : -1,
                                    seen[shape] < 3 ? 1 : seen[shape] < 7 ? 2 : 3};
        }
        for (int lead = 0; lead < leads; lead++) {
            const int32_t *other = lead ? states[lead - 1].changes + OWN : no_lead;
            decode_lead(&rd, bell, inverse, &states[lead], other, places, out + first * leads + lead, length, leads);
        }
        for (lead_state *s = states; s < states + leads; s++)
            memmove(s->changes, s->changes + length, OWN * sizeof *s->changes);
    }
    return rd.corrupt;
}
