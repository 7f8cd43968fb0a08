/* The decoder of the lossless codec's version 2, for up to eight groups at once. docs/reference/format.md gives its steps. */
#include <stdlib.h>

#include "lanes.h"
#include "rangedecoder.h"

enum { OWN = 10, TAPS = 16, REACH = 32, MAX_BLOCK = 128, MAX_SPAN = 511, MAX_LEADS = 3, PADDING = 2 };
enum { WEIGHT_BOUND = 16383, INPUT_BOUND = 4095, ERROR_LIMIT = 1 << 22, IN_QRS = 128, WHOLE_RATE = 64 };

/* BEGIN DECLARATIONS */
/* A group. For each frame, `frames` has where its run begins in the buffer, its size, and the sample with which the
 * next frame takes over. For each beat, `beats` has its sample << 1 | its shape. */
typedef struct {
    int32_t *frames, *beats, *out;
    int32_t frame_count, beat_count, count;
} group;

int decode(const uint8_t *data, const group *groups, int group_count, int leads, const int32_t *bell,
           const int32_t *inverse, int wide);
int can_be_wide(void);
/* END DECLARATIONS */

typedef struct {
    int32_t block, before, half_qrs, span;
} geometry;

typedef struct {
    int32_t mean, spread;
} entry;

/* What one lane keeps for itself. */
typedef struct {
    int32_t frame, beat, phase, first_entry, qrs_rate, other_rate, seen[2];
    int32_t places[MAX_BLOCK + 1]; /* entry << 8 | IN_QRS | rate: of the block, and of the sample after it */
    entry tables[MAX_LEADS][1 + 2 * MAX_SPAN];
} lane_state;

typedef struct {
    lanes weights[TAPS], spare[TAPS], in_qrs; /* those in use, and the other set */
    lanes own[OWN + MAX_BLOCK + 1];           /* u: the last of the block before, then this block's, then a zero */
    lanes other[3], means[3];                 /* the inputs c and m at n + 1, n and n - 1 */
    lanes previous, activity, fast, medium, lasting;
} lead_state;

typedef struct {
    lane_decoders rd;
    lead_state leads[MAX_LEADS];
    lanes qrs[MAX_BLOCK], mean[MAX_BLOCK + 1], spread[MAX_BLOCK], samples[MAX_BLOCK + 1], excess[MAX_BLOCK];
    lanes no_lead[MAX_BLOCK + 1];
    lane_state lanes[LANES];
    geometry size;
} batch;

/* Return the place of the sample `at`. Samples must be asked for in turn. */
INLINE int32_t locate(lane_state *s, const group *g, const geometry *size, int at) {
    for (; s->beat < g->beat_count && g->beats[s->beat] >> 1 <= at + size->before; s->beat++) {
        int shape = g->beats[s->beat] & 1, seen = ++s->seen[shape];
        s->phase = at + size->before - (g->beats[s->beat] >> 1);
        s->first_entry = 1 + shape * size->span;
        s->qrs_rate = IN_QRS | WHOLE_RATE / (seen < 12 ? seen : 12);
        s->other_rate = WHOLE_RATE / (seen < 16 ? seen + 1 : 16);
    }
    if (s->phase >= size->span)
        return 0;
    int from_r = s->phase - size->before;
    return (s->first_entry + s->phase++) << 8 | ((from_r ^ from_r >> 31) < size->half_qrs ? s->qrs_rate : s->other_rate);
}

/* Where a symbol's interval starts. An entry of `bell` is its value, and above that the rise to the next. */
INLINE lanes start_of(const int32_t *bell, lanes symbol, lanes offset, lanes sharpness) {
    lanes at = at_least(at_most(((offset + symbol * 256) * sharpness >> 8) + 32768, all(65535)), all(0));
    lanes found = look_up(bell, at >> 8);
    return pick(symbol > REACH, all(32768), (found & 65535) + ((found >> 16) * (at & 255) >> 8) + symbol + REACH);
}

/* Decode the samples whose changes from `previous` are expected at `expected`, give or take `width` (both Q8). */
INLINE lanes take_samples(lane_decoders *rd, const uint8_t *data, const int32_t *bell, const int32_t *inverse,
                          lanes previous, lanes expected, lanes width, lanes active) {
    lanes coarse = at_least(highest_bit(width) - 9, all(0));
    width >>= coarse;
    lanes sharpness = quotient(all(1 << 19), width), rounded = (expected + 128) >> 8;
    lanes offset = (rounded * 256 - 128 - expected) >> coarse, target = lanes_peek(rd, active), start, end;

    lanes symbol = within(((look_up(inverse, target >> 4) * width >> 11) - offset) >> 8, REACH - 1);
    for (;;) {
        start = start_of(bell, symbol, offset, sharpness), end = start_of(bell, symbol + 1, offset, sharpness);
        lanes lower = (target < start) & (symbol > -REACH) & active, higher = (target >= end) & active;
        if (!any(lower | higher))
            break;
        symbol += lower - higher;
    }
    rd->corrupt |= (target < start) & active;
    lanes_take(rd, data, start, end - start, active);

    lanes escaped = (symbol == REACH) & active, bits = pick(escaped, all(8), coarse & active), low = {0};
    if (any(bits))
        low = lanes_bits(rd, data, bits);
    lanes sample = previous + rounded + symbol * (all(1) << coarse) + low;
    if (any(escaped))
        sample = pick(escaped, ((low << 8 | lanes_bits(rd, data, escaped & 8)) ^ 32768) - 32768, sample);
    lanes impossible = (sample > 32767) | (sample < -32768);
    rd->corrupt |= impossible & active;
    return pick(active & ~impossible, sample, previous);
}

/* Decode one lead of a block, of which each lane has `counts` samples. */
INLINE void decode_lead(batch *restrict b, lead_state *restrict s, const lanes *restrict other, const uint8_t *data,
                        const int32_t *bell, const int32_t *inverse, lanes counts, int length) {
    lane_decoders rd = b->rd; /* a copy can live in registers */
    lanes *w = s->weights, *c = s->other, *m = s->means;
    for (int k = 0; k < TAPS; k++)
        w[k] = within(w[k], WEIGHT_BOUND), s->spare[k] = within(s->spare[k], WEIGHT_BOUND);
    c[0] = other[0];
    s->activity += sizes_of(c[0]);
    b->samples[0] = s->previous;

    for (int i = 0; i < length; i++) {
        lanes active = counts > i, *u = s->own + OWN + i, swapped = b->qrs[i] ^ s->in_qrs; /* u[-1] is the latest */
        if (any(swapped)) {
            s->in_qrs = b->qrs[i];
            for (int k = 0; k < TAPS; k++) {
                lanes difference = (w[k] ^ s->spare[k]) & swapped;
                w[k] ^= difference, s->spare[k] ^= difference;
            }
        }
        lanes ahead = within(b->mean[i + 1] >> 6, INPUT_BOUND);
        s->activity += sizes_of(other[i + 1]) - sizes_of(c[2]) + sizes_of(ahead) - sizes_of(m[2]);
        c[2] = c[1], c[1] = c[0], c[0] = other[i + 1];
        m[2] = m[1], m[1] = m[0], m[0] = ahead;

        lanes total = all(64);
        for (int k = 0; k < 3; k++)
            total += w[OWN + k] * c[k] + w[OWN + 3 + k] * m[k];
        for (int k = OWN; k--;)
            total += w[k] * u[-1 - k];
        lanes usual = ((4 * s->fast + 5 * (s->medium + s->lasting)) >> 8) + (s->activity >> 2) + 22;
        lanes width = at_least(usual + b->spread[i], usual >> 1), expected = b->mean[i] + (total >> 7);

        lanes sample = take_samples(&rd, data, bell, inverse, s->previous, expected, width, active);
        lanes change = (sample - s->previous) * 256, error = change - expected, size = sizes_of(error);
        b->samples[i + 1] = s->previous = sample;

        lanes step = quotient(all(288000), s->activity + 96) & (size >= width);
        step += step >> 1 & (size >= 2 * width);
        step = pick(error < 0, -step, step);
        for (int k = 0; k < OWN; k++)
            w[k] += (step * u[-1 - k] + 512) >> 10;
        for (int k = 0; k < 3; k++)
            w[OWN + k] += (step * c[k] + 512) >> 10, w[OWN + 3 + k] += (step * m[k] + 512) >> 10;

        size = at_most(size, all(ERROR_LIMIT));
        b->excess[i] = size - width;
        s->fast += (size * 16 - s->fast) >> 2;
        s->medium += (size * 16 - s->medium) >> 6;
        s->lasting += (size * 16 - s->lasting) >> 9;
        u[0] = within((change - b->mean[i] + 32) >> 6, INPUT_BOUND) & active;
        s->activity += sizes_of(u[0]) - sizes_of(u[-OWN]);
    }
    s->own[OWN + length] = all(0);
    b->rd = rd;
}

/* Give a lane's samples out, and teach them to its table. */
INLINE void teach(const batch *b, int lane, entry *table, int32_t *out, int leads, int count) {
    for (int i = 0; i < count; i++) {
        int32_t place = b->lanes[lane].places[i], rate = place & (IN_QRS - 1), sample = b->samples[i + 1][lane];
        entry *at = table + (place >> 8);
        out[i * leads] = sample;
        at->mean += ((((sample - b->samples[i][lane]) * 256 - at->mean) >> 3) * rate + 4) >> 3;
        at->spread += rate & (WHOLE_RATE - 1) ? (3 * b->excess[i][lane] - 5 * at->spread + 64) >> 7 : 0;
    }
}

/* Begin a frame's run in a lane, and return the scalar decoder that stands at its start. */
static rd_state open_run(batch *b, int lane, const uint8_t *data, const int32_t *frame) {
    rd_state rd;
    rd_open(&rd, data + frame[0], frame[1]);
    b->rd.corrupt[lane] |= b->rd.at[lane] > b->rd.end[lane] + 3; /* the last run was read too far */
    b->rd.end[lane] = frame[0] + frame[1];
    return rd;
}

static void hand_over(batch *b, int lane, const rd_state *rd, const uint8_t *data) {
    b->rd.range[lane] = rd->range, b->rd.code[lane] = rd->code, b->rd.at[lane] = rd->data + rd->at - data;
}

/* Read what a group opens with. Return whether that is possible, and its geometry that of the groups beside it. */
static int open_group(batch *b, int lane, const group *g, const uint8_t *data, int leads) {
    rd_state rd = open_run(b, lane, data, g->frames);
    geometry size;
    size.block = 64 << rd_raw(&rd, 1), size.before = rd_raw(&rd, 7);
    size.half_qrs = rd_raw(&rd, 5), size.span = rd_raw(&rd, 9);
    if (size.before >= size.block || (lane && memcmp(&size, &b->size, sizeof size)))
        return 0;
    b->size = size;
    for (lead_state *s = b->leads; s < b->leads + leads; s++) {
        for (int k = 0; k < 2 * TAPS; k++)
            (k < TAPS ? s->weights : s->spare)[k % TAPS][lane] = ((rd_raw(&rd, 6) ^ 32) - 32) * 512;
        s->fast[lane] = s->medium[lane] = s->lasting[lane] = rd_raw(&rd, 16) << 11;
        rd.corrupt |= s->fast[lane] > ERROR_LIMIT << 4;
        s->previous[lane] = (int16_t)rd_raw(&rd, 16);
    }
    hand_over(b, lane, &rd, data);
    b->lanes[lane].phase = size.span;
    b->lanes[lane].places[size.block] = locate(&b->lanes[lane], g, &size, 0);
    return !rd.corrupt;
}

INLINE void decode_blocks(batch *b, const uint8_t *data, const group *groups, int group_count, int leads,
                          const int32_t *bell, const int32_t *inverse) {
    const int block = b->size.block;
    for (int first = 0; !any(b->rd.corrupt); first += block) {
        lanes counts = {0};
        int length = 0;
        for (int lane = 0; lane < group_count; lane++) {
            const group *g = groups + lane;
            lane_state *s = b->lanes + lane;
            int count = counts[lane] = g->count - first < 0 ? 0 : g->count - first < block ? g->count - first : block;
            length = count > length ? count : length;
            while (count && g->frames[3 * s->frame + 2] <= first) { /* the last frame ends with the group */
                b->rd.corrupt[lane] |= g->frames[3 * s->frame + 2] != first;
                rd_state rd = open_run(b, lane, data, g->frames + 3 * ++s->frame);
                hand_over(b, lane, &rd, data);
            }
            s->places[0] = s->places[block];
            for (int i = 0; i < count; i++) {
                s->places[i + 1] = locate(s, g, &b->size, first + i + 1);
                b->qrs[i][lane] = -!!(s->places[i] & IN_QRS);
            }
        }
        if (!length)
            return;
        for (int lead = 0; lead < leads; lead++) {
            for (int lane = 0; lane < group_count; lane++) {
                const lane_state *s = b->lanes + lane;
                for (int i = 0; i < counts[lane]; i++) {
                    entry at = s->tables[lead][s->places[i] >> 8];
                    b->mean[i][lane] = at.mean, b->spread[i][lane] = at.spread;
                }
                b->mean[counts[lane]][lane] = s->tables[lead][s->places[counts[lane]] >> 8].mean;
            }
            const lanes *other = lead ? b->leads[lead - 1].own + OWN : b->no_lead;
            decode_lead(b, b->leads + lead, other, data, bell, inverse, counts, length);
            for (int lane = 0; lane < group_count; lane++)
                if (counts[lane])
                    teach(b, lane, b->lanes[lane].tables[lead], groups[lane].out + first * leads + lead, leads, counts[lane]);
        }
        for (lead_state *s = b->leads; s < b->leads + leads; s++)
            memmove(s->own, s->own + length, OWN * sizeof *s->own);
    }
}

WIDE static void decode_wide(batch *b, const uint8_t *data, const group *groups, int group_count, int leads,
                             const int32_t *bell, const int32_t *inverse) {
    decode_blocks(b, data, groups, group_count, leads, bell, inverse);
}

int can_be_wide(void) { return has_wide_lanes(); }

/* Decode up to LANES groups, whose runs lie in `data` with PADDING zeros after each. Returns 0 if all is well. */
int decode(const uint8_t *data, const group *groups, int group_count, int leads, const int32_t *bell,
           const int32_t *inverse, int wide) {
    char *memory = group_count <= LANES && leads <= MAX_LEADS ? calloc(1, sizeof(batch) + sizeof(lanes)) : NULL;
    if (!memory)
        return 1;
    batch *b = (batch *)(memory + -(uintptr_t)memory % sizeof(lanes)); /* no vector then straddles a line of the cache */
    b->rd.range = all(1 << 29);
    for (int lane = 0; lane < group_count; lane++)
        b->rd.corrupt[lane] |= !open_group(b, lane, groups + lane, data, leads);
    if (wide)
        decode_wide(b, data, groups, group_count, leads, bell, inverse);
    else
        decode_blocks(b, data, groups, group_count, leads, bell, inverse);
    int corrupt = any(b->rd.corrupt | (b->rd.at > b->rd.end + 3));
    free(memory);
    return corrupt;
}
