/* The wavelet decoder's tokens and coefficients, in both versions of the format. Values are counts in Q4. */
#include <stdlib.h>

#include "rangedecoder.h"

enum { TEMPLATE_LEVELS = 4, COARSEST = 159 };
enum { STEP_CHANGE, HUM_CHANGED, HUM_CHANGE, CHOICE, SHIFT, PULSE_GAP, PULSE, AMOUNT, BUSY, COEFFICIENT };
enum { ROWS = 12, SMOOTH_ROW = 6, TEMPLATE_ROWS = 7, ZONES = 14 };
enum { BUSY_1 = 7, ACTIVE_1 = 9, TEMPLATE_1 = 13, SMOOTH_1 = 16, FINE_1 = 19, COARSE_1 = 25, CONTEXTS_1 = 31 };
enum { QRS = 1, NOVEL = 2, NEGATIVE = 4 }; /* the flags of version 1 */

typedef struct {
    rd_state rd;
    rd_context contexts[CONTEXTS_1];
} tokens;

typedef struct {
    uint8_t flags, zone, magnitude;
} mark;

typedef struct {
    int32_t level; /* the last smooth coefficient */
    int busy[2];   /* in version 1 */
    int factors[ROWS][ZONES], recent[ROWS];
} band_state;

static int64_t clamp(int64_t value, int64_t low, int64_t high) { return value < low ? low : value > high ? high : value; }
static int take(tokens *t, int context) { return rd_unsigned(&t->rd, &t->contexts[context]); }
static int take_signed(tokens *t, int context) { return rd_signed(&t->rd, &t->contexts[context]); }

/* Return `value` if it lies from `low` to `high`. Otherwise the group is corrupt, and `low` is safe to go on with. */
static int checked(tokens *t, int64_t value, int low, int high) {
    int fits = value >= low && value <= high;
    t->rd.corrupt |= !fits;
    return fits ? (int)value : low;
}

static int32_t step_size(int index) {
    static const int32_t eighths[] = {64, 70, 76, 83, 91, 99, 108, 117};
    return eighths[index & 7] << (index >> 3);
}

/* Run the inverse transform on by [first, past). Each step stays its reach behind the one before. */
static void synthesise(int32_t *data, int first, int past, int levels) {
    static const int weights[] = {99, 3, -56, -27};
    for (int stage = 4 * levels - 1; stage >= 0; stage--) {
        int reach = 1 << (stage >> 2), phase = stage & 1 ? 0 : reach;
        first -= reach;
        past -= reach;
        for (int i = first + ((phase - first) & (2 * reach - 1)); i < past; i += 2 * reach) {
            int64_t both = (int64_t)data[i - reach] + data[i + reach];
            data[i] = (int32_t)(data[i] + ((both * weights[stage & 3] + 32) >> 6));
        }
    }
}

static int64_t band_step(int index, int band, int levels) {
    static const int detail_scales[] = {145, 131, 109, 91, 77, 65}, smooth_scales[] = {66, 56, 47};
    return ((step_size(index) >> 3) * (band == levels ? smooth_scales[levels - 4] : detail_scales[band]) + 32) >> 6;
}

static void start_contexts(tokens *t) {
    static const char sizes[] = "ddhehfhgcabcdefghijklm";
    static const uint8_t chances[3][12] = {{255, 253, 248, 234, 204, 160, 108, 69, 37, 19, 10, 5},
                                           {230, 230, 230, 230, 220, 188, 128, 72, 38, 20, 10, 5},
                                           {216, 216, 216, 216, 204, 174, 148, 134, 128, 128, 128, 128}};
    for (int context = 0; sizes[context]; context++)
        for (int k = 0; k < RD_ESTIMATES; k++) {
            int size = k == 31 ? 11 : (int)clamp(sizes[context] - 'a' - (k > 20 ? k - 19 : k), 0, 11);
            uint32_t zero = (2u * chances[(k > 0) + (k > 20)][size] + 1) << 11;
            t->contexts[context].estimates[k] = (rd_estimate){.seen = 15, .shift = 5, .zero = zero};
        }
}

static void start_factors(band_state *state) {
    static const char letters[] = "ijijkkkkiiijll hhhhiikiggggkj cddehjjgcccclh dffhkkkiedddmi fiijklkjhhignk "
                                  "hklkmnmkllmlpn rmkkkjjjnnnnnn fhhjiiihghhgnn fgghijliggffnn ghiijjjjfgfgnn "
                                  "ciimnqnkedednn lnmnsnonmnnlnn";
    for (int row = 0; row < ROWS; row++)
        for (int zone = 0; zone < ZONES; zone++)
            state->factors[row][zone] = (letters[row * (ZONES + 1) + zone] - 'a' + 2) << 11;
}

/* Undo the sine transform of the eight smooth coefficients from `data` on. */
static void turn_smooth(int32_t *data, int levels, band_state *state) {
    static const int sines[] = {0, 2921, 5742, 8368, 10708, 12684, 14228, 15288, 15827};
    int64_t out[8];
    for (int k = 0; k < 8; k++) {
        out[k] = state->level;
        for (int n = 0; n < 8; n++) {
            int angle = (2 * n + 1) * (k + 1) % 34, within = angle % 17;
            int64_t sine = sines[within < 9 ? within : 17 - within] * (angle > 17 ? -1 : 1);
            out[k] += (data[n << levels] * sine + (1 << 14)) >> 15;
        }
    }
    for (int k = 0; k < 8; k++)
        state->level = data[k << levels] = (int32_t)out[k];
}

/* Read the coefficients of [first, past) into `data`, which holds zeros there. */
static void take_bands(tokens *t, int32_t *data, mark *marks, band_state *state, int first, int past, int levels,
                       int index) {
    int in_template = levels == TEMPLATE_LEVELS;
    int finest = in_template ? 0 : 2 - checked(t, take(t, BUSY), 0, 2);
    for (int band = levels; band >= finest; band--) {
        int smooth = band == levels, gap = smooth ? 1 << band : 2 << band, offset = smooth ? 0 : gap / 2;
        int row = in_template ? TEMPLATE_ROWS + band : smooth ? SMOOTH_ROW : band;
        int parent = in_template || band < levels - 1 ? offset : 0, *recent = &state->recent[row];
        int64_t step = band_step(index, band, levels);
        for (int i = first + offset; i < past; i += gap, parent = -parent) {
            mark *m = marks + i;
            int *factor = &state->factors[row][row == SMOOTH_ROW ? (i - first) >> levels : m->zone];
            int near = 2 * (m[-gap].magnitude + m[parent].magnitude) + m[-2 * gap].magnitude + m[-3 * parent].magnitude;
            int expected = (24 + 16 * near + (*recent >> 2)) * (256 + (*factor >> 4 & 255)) >> (10 - (*factor >> 12));
            int context = 0;
            while (expected >> (context + 6) && context < 12)
                context++;
            int level = take_signed(t, COEFFICIENT + context), size = (int)clamp(abs(level), 0, 255);
            data[i] = (int32_t)(level * step);
            m->magnitude = (uint8_t)size;
            *recent += (256 * size - *recent) >> 4;
            int64_t pull = clamp((size + 1) * (384 << 12) / (4096 + expected), 0, 1152) - 384;
            *factor = (int)clamp(*factor + pull, 1 << 12, (11 << 12) - 1);
        }
    }
    if (!in_template)
        turn_smooth(data + first, levels, state);
}

/* Version 1. */

static void start_contexts_1(rd_context *contexts) {
    static const char priors[] = "tbso wzmm ilym wdvm gmul ypjm acek yzmm ozmm knrm gjnl egjk cdfj "
                                 "zlpp xrom sooo nrvm jpum hmsl zvyn ywzm uuyk yyyn wxzm rvyk zuyn xwyn tvym twzn qvwn lswn ";
    rd_reset(contexts, CONTEXTS_1);
    for (int context = 0; context < CONTEXTS_1; context++)
        for (int k = 0; k < 4; k++) {
            uint32_t zero = ((2u * (priors[5 * context + k] - 'a') + 1) << 20) / 52;
            contexts[context].estimates[k == 3 ? 31 : k] = (rd_estimate){.seen = 7, .shift = 4, .zero = zero};
        }
}

static int context_1(const mark *m, int gap, int parent, int contexts, int smooth) {
    int activity = 2 * (m[-gap].magnitude + m[parent].magnitude) + m[-2 * gap].magnitude + m[-3 * parent].magnitude;
    activity += m->flags & NOVEL ? 2 : 0;
    if (activity > 7)
        return ACTIVE_1 + (activity > 15) + (activity > 31) + (activity > 63);
    return contexts + (activity > 0) + (activity > 2) + (m->flags & QRS && !smooth ? 3 : 0);
}

static void take_bands_1(tokens *t, int32_t *data, mark *marks, band_state *state, int first, int past, int levels,
                         int index) {
    for (int band = levels; band >= 0; band--) {
        if (band < 2 && !(state->busy[band] = checked(t, take(t, BUSY_1 + state->busy[band]), 0, 1)))
            continue;
        int smooth = band == levels, gap = smooth ? 1 << band : 2 << band, parent = smooth ? 0 : gap / 2;
        int contexts = levels == TEMPLATE_LEVELS ? TEMPLATE_1 : smooth ? SMOOTH_1 : band < 3 ? FINE_1 : COARSE_1;
        int64_t step = band_step(index, band, levels);
        for (int i = first + parent; i < past; i += gap, parent = -parent) {
            int level = take_signed(t, context_1(marks + i, gap, parent, contexts, smooth));
            if (marks[i - gap].flags & NEGATIVE)
                level = -level;
            marks[i].magnitude = (uint8_t)clamp(abs(level), 0, 255);
            marks[i].flags |= level < 0 ? NEGATIVE : 0;
            data[i] = (int32_t)(level * step + (smooth ? state->level : 0));
            if (smooth)
                state->level = data[i];
        }
    }
}
