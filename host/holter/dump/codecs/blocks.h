/* What the decoders of the papers' codecs share; docs/reference/format-paper-codecs.md gives the same steps in words.
 *
 * A method includes this file, and defines the functions declared under "The method's". Whatever the bytes are, every
 * length and index that they give is checked or clamped before it is used. */
#include <stdlib.h>

#include "rangedecoder.h"

enum { MOST_LEADS = 3, MOST_CONTEXTS = 32, TOP_LEVEL = 63, STRETCH = 8 };
enum { LEVEL = 0, ORDER = 1, REMAINDER = 2, FLAG = 3, MISS = 5 }; /* contexts */

typedef struct {
    rd_state rd;
    rd_context contexts[MOST_CONTEXTS];
    int fs;
    int position;         /* of the block, in its group */
    int fed;              /* samples of the group that the encoder had, from the block's start */
    const uint8_t *beats; /* from the block's start: 1 at an R peak */
    int32_t last[MOST_LEADS];
    int levels[MOST_LEADS];
} stream;

/* The method's. `out` is the block's place in a lead's samples, with the earlier blocks before it. */
typedef struct method method;
static method *method_open(const stream *s); /* from calloc; s->last is known */
static int method_cut(method *m, stream *s);
static void method_decode(method *m, stream *s, int lead, int count, int32_t *out);

static inline int64_t clamp(int64_t value, int64_t low, int64_t high) {
    return value < low ? low : value > high ? high : value;
}
static inline int32_t to_sample(int64_t value) { return (int32_t)clamp(value, -32767, 32767); }
static inline int lesser(int a, int b) { return a < b ? a : b; }
static inline int greater(int a, int b) { return a > b ? a : b; }
static inline int64_t floor_divide(int64_t a, int64_t b) { return a / b - (a % b < 0); } /* for b > 0 */

static inline int32_t square_root(int32_t value) {
    int32_t root = 0;
    for (int32_t bit = 1 << 14; bit; bit >>= 1)
        if ((root + bit) * (root + bit) <= value)
            root += bit;
    return root;
}

static inline int32_t step_of(int level) {
    static const int32_t mantissas[] = {16, 19, 23, 27};
    return mantissas[level & 3] << (level >> 2) >> 1;
}

static inline int32_t get_signed(stream *s, int context) { return rd_signed(&s->rd, &s->contexts[context]); }

/* Return `value` if it is from `low` to `high`. Otherwise no encoder wrote it. */
static inline int checked(stream *s, int value, int low, int high) {
    s->rd.corrupt |= value < low || value > high;
    return (int)clamp(value, low, high);
}

static inline int get_up_to(stream *s, int context, int most) {
    return checked(s, rd_unsigned(&s->rd, &s->contexts[context]), 0, most);
}

static inline int get_level(stream *s, int lead) {
    return s->levels[lead] = checked(s, s->levels[lead] + get_signed(s, LEVEL), 0, TOP_LEVEL);
}

/* The first beat from `first` up to `past` that the encoder had, or -1. */
static inline int find_beat(const stream *s, int first, int past) {
    for (int at = first; at < past && at < s->fed; at++)
        if (s->beats[at])
            return at;
    return -1;
}

/* Add a remainder whose step is in counts. */
static inline void add_remainder(stream *s, int count, int32_t step, int32_t *out) {
    int order = get_up_to(s, ORDER, 2), flag = 0;
    int64_t last = 0, earlier = 0, recent = 0;
    for (int i = 0; i < count; i++) {
        int64_t sample = out[i];
        if (i % STRETCH == 0)
            flag = get_up_to(s, FLAG + flag, 1);
        if (flag) {
            int64_t miss = get_signed(s, MISS + (recent >= 2) + (recent >= 6));
            recent = (recent >> 1) + llabs(miss);
            sample += (order == 2 ? 2 * last - earlier : order * last) + miss * step;
            sample = clamp(sample, step > 1 ? -32767 : -32768, 32767);
        }
        earlier = last;
        last = sample - out[i];
        out[i] = (int32_t)sample;
    }
}

/* What follows the approximation of a steered method. */
static inline void add_any_remainder(stream *s, int lead, int count, int32_t *out) {
    int finer = get_up_to(s, REMAINDER, s->levels[lead] + 1);
    if (finer)
        add_remainder(s, count, (step_of(s->levels[lead] + 1 - finer) + 8) >> 4, out);
}

/* Decode a group into out[lead][total]. For each frame, `frames` has the end of its bytes in `data`, the samples fed
 * by its end, and those decodable by then. Return 0, or 1 if the bytes are no encoder's, or 2 if memory is short. */
int decode(const uint8_t *data, const int32_t *frames, int frame_count, const uint8_t *beats, int fs, int leads,
           int total, int32_t *out) {
    stream s = {.fs = fs};
    method *m = NULL;
    rd_reset(s.contexts, MOST_CONTEXTS);
    for (int frame = 0, first_byte = 0; frame < frame_count && !s.rd.corrupt; frame++) {
        int past_byte = frames[3 * frame], fed = frames[3 * frame + 1], decodable = frames[3 * frame + 2];
        rd_open(&s.rd, data + first_byte, (size_t)(past_byte - first_byte));
        first_byte = past_byte;
        while (s.position < decodable && !s.rd.corrupt) {
            if (!m) {
                for (int lead = 0; lead < leads; lead++)
                    s.last[lead] = rd_raw(&s.rd, 16) - 32768;
                if (!(m = method_open(&s)))
                    return 2;
            }
            s.fed = fed - s.position;
            s.beats = beats + s.position;
            int count = checked(&s, lesser(method_cut(m, &s), s.fed), 1, decodable - s.position);
            for (int lead = 0; lead < leads && !s.rd.corrupt; lead++) {
                int32_t *block = out + (size_t)lead * total + s.position;
                method_decode(m, &s, lead, count, block);
                s.last[lead] = block[count - 1];
            }
            s.position += count;
        }
    }
    free(m);
    return s.rd.corrupt != 0;
}
