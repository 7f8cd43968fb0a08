/* The range decoder of docs/reference/format.md. It is safe on any bytes: beyond the end it reads zeros, and says so. */
#include <stddef.h>
#include <stdint.h>

enum { RD_ESTIMATES = 32 }; /* in a context */

typedef struct {
    uint16_t seen;
    uint16_t shift;
    uint32_t zero; /* the probability of a 0, Q20 */
} rd_estimate;

typedef struct {
    rd_estimate estimates[RD_ESTIMATES];
} rd_context;

typedef struct {
    const uint8_t *data;
    size_t size, at;
    uint32_t range; /* 29 bits */
    uint32_t code;  /* the offset into the range, with 3 further bits below */
    int corrupt;    /* set once the bytes cannot be an encoder's */
} rd_state;

static inline uint32_t rd_byte(rd_state *rd) {
    size_t at = rd->at++;
    if (at < rd->size)
        return rd->data[at];
    rd->corrupt |= at >= rd->size + 3; /* the decoder runs three bytes ahead of the encoder's last */
    return 0;
}

static inline void rd_open(rd_state *rd, const uint8_t *data, size_t size) {
    *rd = (rd_state){data, size, 0, 1u << 29, 0, 0};
    for (int i = 0; i < 4; i++)
        rd->code = rd->code << 8 | rd_byte(rd);
}

static inline void rd_reset(rd_context *contexts, int count) {
    for (int i = 0; i < count; i++)
        for (int j = 0; j < RD_ESTIMATES; j++)
            contexts[i].estimates[j] = (rd_estimate){0, 1, 1u << 19};
}

/* Narrow the range to [start, start + width). */
static inline void rd_narrow(rd_state *rd, uint32_t start, uint32_t width) {
    rd->code -= start << 3;
    rd->range = width;
    while (rd->range < 1u << 21) {
        rd->code = rd->code << 8 | rd_byte(rd);
        rd->range <<= 8;
    }
}

/* Where the code lies among 2^15 equal parts; rd_take then removes the interval that holds it. */
static inline uint32_t rd_peek(rd_state *rd) {
    uint32_t part = (rd->code >> 3) / (rd->range >> 15);
    rd->corrupt |= part > 32767;
    return part & 32767;
}

static inline void rd_take(rd_state *rd, uint32_t start, uint32_t width) {
    uint32_t unit = rd->range >> 15;
    rd_narrow(rd, unit * start, unit * width);
}

static inline int rd_decide(rd_state *rd, uint32_t zero_q15) {
    uint32_t split = (rd->range >> 15) * zero_q15;
    int bit = rd->code >> 3 >= split;
    rd_narrow(rd, bit ? split : 0, bit ? rd->range - split : split);
    return bit;
}

static inline int rd_bit(rd_state *rd, rd_estimate *e) {
    int bit = rd_decide(rd, e->zero >> 5);
    e->zero = bit ? e->zero - (e->zero >> e->shift) : e->zero + ((0xFFFFF - e->zero) >> e->shift);
    if (e->shift < 6 && ++e->seen + 1 == 1 << e->shift)
        e->shift++;
    return bit;
}

static inline int32_t rd_raw(rd_state *rd, int bits) {
    int32_t value = 0;
    while (bits-- > 0)
        value = value << 1 | rd_decide(rd, 1 << 14);
    return value;
}

static inline int32_t rd_value(rd_state *rd, rd_context *context, int is_signed) {
    int length = 0;
    while (rd_bit(rd, &context->estimates[length]))
        if (++length > 20) {
            rd->corrupt = 1;
            return 0;
        }
    if (!length)
        return 0;
    int negative = is_signed && rd_bit(rd, &context->estimates[31]);
    int32_t value = 1, rest = length - 1;
    if (length >= 2 && length <= 11) {
        value = 2 | rd_bit(rd, &context->estimates[19 + length]);
        rest--;
    }
    value = value << rest | rd_raw(rd, rest);
    return negative ? -value : value;
}

static inline int32_t rd_unsigned(rd_state *rd, rd_context *context) { return rd_value(rd, context, 0); }
static inline int32_t rd_signed(rd_state *rd, rd_context *context) { return rd_value(rd, context, 1); }
