/* Eight integers side by side, in GNU C's vectors, and eight range decoders in them.
 *
 * A decoder is one long chain of steps that each wait for the last, with branches that no processor can predict. Groups
 * decode alone, so eight are run in step instead, with masks in place of branches. A mask's lanes are -1 or 0. */
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#pragma GCC diagnostic ignored "-Wpsabi" /* no vector is passed: every such function is inlined */

enum { LANES = 8 };
typedef int32_t lanes __attribute__((vector_size(4 * LANES), aligned(4)));
typedef uint32_t unsigned_lanes __attribute__((vector_size(4 * LANES), aligned(4)));
typedef float float_lanes __attribute__((vector_size(4 * LANES), aligned(4)));

INLINE lanes all(int32_t value) { return (lanes){0} + value; }
INLINE lanes pick(lanes mask, lanes yes, lanes no) { return (yes & mask) | (no & ~mask); }
INLINE lanes at_most(lanes value, lanes most) { return pick(value > most, most, value); }
INLINE lanes at_least(lanes value, lanes least) { return pick(value < least, least, value); }
INLINE lanes within(lanes value, int32_t bound) { return at_least(at_most(value, all(bound)), all(-bound)); }
INLINE lanes sizes_of(lanes value) { return value ^ (value >> 31); }

INLINE int any(lanes mask) {
    uint64_t parts[LANES / 2];
    memcpy(parts, &mask, sizeof parts);
    return (parts[0] | parts[1] | parts[2] | parts[3]) != 0;
}

INLINE lanes look_up(const int32_t *table, lanes at) {
    return (lanes){table[at[0]], table[at[1]], table[at[2]], table[at[3]],
                   table[at[4]], table[at[5]], table[at[6]], table[at[7]]};
}

/* Of positive numbers. It is exact for `a` under 2^24: rounding cannot then carry a quotient up to the next integer. */
INLINE lanes quotient(lanes a, lanes b) {
    return __builtin_convertvector(__builtin_convertvector(a, float_lanes) / __builtin_convertvector(b, float_lanes), lanes);
}

/* The place of the highest bit, of a positive number under 2^24: the exponent of its float. */
INLINE lanes highest_bit(lanes value) { return ((lanes)__builtin_convertvector(value, float_lanes) >> 23) - 127; }

/* As `rd_state`. `at` and `end` are places in one buffer, which has two zeros after each run. */
typedef struct {
    lanes range, code, at, end, corrupt;
} lane_decoders;

INLINE lanes lanes_peek(lane_decoders *rd, lanes active) {
    lanes code = (lanes)((unsigned_lanes)rd->code >> 3), unit = rd->range >> 15;
    lanes part = quotient(code, unit), rest = code - part * unit; /* that is out by one at most */
    part += (rest < 0) - (rest >= unit);
    rd->corrupt |= (part > 32767) & active;
    return part & 32767;
}

INLINE void lanes_take(lane_decoders *rd, const uint8_t *data, lanes start, lanes width, lanes active) {
    lanes unit = rd->range >> 15, range = pick(active, unit * width, rd->range);
    lanes bytes = -((range < 1 << 21) + (range < 1 << 13)), at = at_most(rd->at, rd->end), next;
    for (int lane = 0; lane < LANES; lane++)
        next[lane] = data[at[lane]] << 8 | data[at[lane] + 1];
    unsigned_lanes code = (unsigned_lanes)rd->code - ((unsigned_lanes)(unit * start & active) << 3);
    rd->code = (lanes)(code << (unsigned_lanes)(8 * bytes)) | next >> (16 - 8 * bytes);
    rd->range = range << 8 * bytes;
    rd->at += bytes;
}

/* Read so many bits at even odds, in the lanes where that is not none. */
INLINE lanes lanes_bits(lane_decoders *rd, const uint8_t *data, lanes bits) {
    lanes active = bits > 0, value = lanes_peek(rd, active) >> (15 - bits);
    lanes_take(rd, data, value << (15 - bits), all(32768) >> bits, active);
    return value;
}

#ifdef __x86_64__
#include <cpuid.h>
#define WIDE __attribute__((target("avx2")))

/* Whether a function that is marked WIDE can run: the processor has AVX2, and the system saves its registers. */
static inline int has_wide_lanes(void) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE))
        return 0;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & 6) == 6 && __get_cpuid_count(7, 0, &a, &b, &c, &d) && b & bit_AVX2;
}
#else
#define WIDE
static inline int has_wide_lanes(void) { return 0; }
#endif
