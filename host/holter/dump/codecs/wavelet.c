/* The wavelet decoder; docs/reference/format-wavelet.md gives the same steps in words, and docs/reference/format-version-1.md
 * those in which version 1 differs. Values are counts in Q4.
 *
 * Arrays span the whole group and are indexed by position in it, with room before 0 and after the end. Arithmetic on
 * decoded values is 64 bits wide and is cut to 32 when stored, so no bytes can make it overflow. */
#include <string.h>

#include "wavelet_bands.h"

enum { OK, CORRUPT, NO_MEMORY };
enum { SLOTS = 4, MAX_WIDTH = 448, MAX_SPAN = 73, MAX_HALF = 256, BEFORE = 80, AFTER = 32, LAG = 64 };
enum { NO_TEMPLATE = SLOTS, LOAD }; /* choices, after the ranks */
enum { NOVEL_QRS = 12, LARGEST_AMOUNT = 1 << 18 };

typedef struct {
    int16_t shape[MAX_WIDTH], variation[MAX_SPAN];
    int sign; /* of its last beat's amount */
    int unit; /* of the shift; 0 until the slot is loaded */
} slot;

typedef struct {
    int first, peak; /* where it begins, and its R peak */
} beat;

typedef struct {
    slot *slot;      /* or NULL */
    int origin;      /* a position less this is a place in the template */
    int first, past; /* the samples that follow the template */
    int lean;        /* how far R lies after its sample, Q4 */
    int units, grain; /* its amount of variation is their product */
} use;

typedef struct {
    int32_t *wave, *prediction;
    mark *marks;
    int base, index, coarseness;
    band_state bands;
    int32_t phase, frequency, cosine, sine;
    slot slots[SLOTS], *order[SLOTS];
    use *uses;
    int begun, nudged; /* beats so far */
    int position;
    int64_t held, offset;
} lead;

typedef struct {
    tokens in;
    int version, fs, levels, half, width, reach, anchor;
    int varied, span; /* the entries of a template on which its variation lies */
    int8_t sines[256];
    beat *beats;
    int beat_count;
    lead leads[3];
} decoder;

/* Start the prediction of the block at `first` with the base and the hum. */
static void take_hum(decoder *d, lead *l, int first) {
    if (checked(&d->in, take(&d->in, HUM_CHANGED), 0, 1)) {
        if (!l->cosine && !l->sine) {
            l->phase = rd_raw(&d->in.rd, 6) << 18;
            l->frequency = rd_raw(&d->in.rd, 14);
        } else {
            l->frequency = checked(&d->in, l->frequency + take_signed(&d->in, HUM_CHANGE), 0, 16383);
        }
        int64_t unit = (step_size(l->index) >> 9) + 1;
        l->cosine = checked(&d->in, l->cosine + take_signed(&d->in, HUM_CHANGE) * unit, -(1 << 22), 1 << 22);
        l->sine = checked(&d->in, l->sine + take_signed(&d->in, HUM_CHANGE) * unit, -(1 << 22), 1 << 22);
    }
    int32_t advance = (l->frequency << 16) / d->fs;
    for (int i = first; i < first + 2 * d->half; i++) {
        int turn = l->phase >> 16;
        int32_t hum = (l->cosine * d->sines[(turn + 64) & 255] + l->sine * d->sines[turn] + 64) >> 7;
        l->prediction[i] = 16 * l->base + hum;
        l->phase = (l->phase + advance) & 0xFFFFFF;
    }
}

/* Return the zone of a sample `after` an R peak. */
static uint8_t zone_of(const decoder *d, int64_t after, int novel) {
    static const char zones[] = "bbbbbccccccddddeeffgghhhiiiiiiijjjjjjjjjkkkkkkkkllllllllll";
    int64_t at = ((after * ((90 << 16) / d->fs) + 0x8000) >> 16) + 18;
    int zone = at >= 0 && at < (int)sizeof zones - 1 ? zones[at] - 'a' : 0;
    return (uint8_t)(novel && zone > 3 ? NOVEL_QRS + (zone > 7) : zone);
}

static int64_t floor_divide(int64_t value, int64_t by) { return value / by - (value % by < 0); }

static void add_within_16_bits(int16_t *entry, int64_t more) {
    if (*entry + more >= -32768 && *entry + more <= 32767)
        *entry = (int16_t)(*entry + more);
}

/* Turn a variation towards `wave`, less the line between its ends, and scale it to a length of 1024. */
static void vary(const decoder *d, int16_t *variation, const int32_t *wave, int64_t weight, int grain) {
    int64_t slope = floor_divide(64 * ((int64_t)wave[d->span] - wave[0]), d->span), squares = 0, root = 0;
    for (int k = 0; k < d->span; k++) {
        int64_t miss = floor_divide(64 * ((int64_t)wave[k] - wave[0]) - k * slope, grain);
        variation[k] += (int16_t)((clamp(miss, -1023, 1023) * weight + 128) >> 8);
        squares += variation[k] * variation[k];
    }
    for (int bit = 1 << 14; bit; bit >>= 1)
        root += (root + bit) * (root + bit) <= squares ? bit : 0;
    for (int k = 0; k < d->span; k++)
        variation[k] = (int16_t)((floor_divide(2048 * variation[k], root + 1) + 1) >> 1);
}

static void take_template(decoder *d, lead *l, slot *s) {
    int32_t work[BEFORE + MAX_WIDTH + AFTER + LAG] = {0};
    mark marks[BEFORE + MAX_WIDTH + AFTER + LAG] = {{0}};
    int index = checked(&d->in, l->index - rd_raw(&d->in.rd, 5), 0, COARSEST), past = BEFORE + d->width + AFTER;
    for (int i = BEFORE; i < past; i++)
        marks[i].zone = zone_of(d, i - BEFORE - d->anchor, 0);
    if (d->version > 1)
        take_bands(&d->in, work, marks, &l->bands, BEFORE, past, TEMPLATE_LEVELS, index);
    else
        take_bands_1(&d->in, work, marks, &(band_state){0}, BEFORE, past, TEMPLATE_LEVELS, index);
    synthesise(work, BEFORE, past + LAG, TEMPLATE_LEVELS);
    for (int k = 0; k < d->width; k++)
        s->shape[k] = (int16_t)clamp(work[BEFORE + k] >> l->coarseness, -32768, 32767);
    s->unit = rd_raw(&d->in.rd, 5);
    s->sign = 1;
    memset(s->variation, 0, sizeof s->variation);
    vary(d, s->variation, work + BEFORE + d->varied, 256, 2 * step_size(l->index));
}

/* Read what the next beat takes from the book. */
static void take_beat(decoder *d, lead *l) {
    beat b = d->beats[l->begun];
    use *u = &l->uses[l->begun++];
    if (l->begun > 1 && u[-1].past > b.first)
        u[-1].past = b.first;
    int choice = checked(&d->in, take(&d->in, CHOICE), 0, LOAD);
    if (d->version == 1) {
        choice = (const int[]){0, NO_TEMPLATE, LOAD, 1, 2, 3}[choice];
        for (int i = b.peak - d->fs / 24; i < b.peak + d->fs / 18; i++)
            l->marks[i].flags |= choice == NO_TEMPLATE ? QRS | NOVEL : QRS;
    }
    *u = (use){.first = b.first, .past = b.first};
    if (choice == NO_TEMPLATE)
        return;

    int rank = choice == LOAD ? rd_raw(&d->in.rd, 2) : choice;
    slot *s = l->order[rank];
    memmove(l->order + 1, l->order, rank * sizeof *l->order);
    l->order[0] = s;
    if (choice == LOAD)
        take_template(d, l, s);
    d->in.rd.corrupt |= !s->unit;
    int shift = checked(&d->in, take_signed(&d->in, SHIFT) * s->unit, -16 * d->reach, 16 * d->reach);
    int whole = (shift + 8) >> 4, origin = b.peak + whole - d->anchor;
    *u = (use){s, origin, b.first, origin + d->width - 1, shift - 16 * whole, 0, 3 * step_size(l->index) >> 3};
    if (d->version > 1) {
        int most = (int)clamp(LARGEST_AMOUNT / u->grain, 0, 255);
        u->units = checked(&d->in, take_signed(&d->in, AMOUNT) * s->sign, -most, most);
        s->sign = u->units < 0 ? -1 : 1;
    }
}

/* Complete the prediction up to `past`, and leave it in whole counts. */
static void predict(const decoder *d, lead *l, int past) {
    const use *u = l->begun ? &l->uses[l->begun - 1] : NULL;
    for (int i = l->position; i < past; i++) {
        if (u)
            l->marks[i].zone = zone_of(d, i - d->beats[l->begun - 1].peak, !u->slot);
        if (u && i < u->past) {
            const int16_t *t = u->slot->shape + (i - u->origin);
            int before = u->lean * (u->lean + 16), after = u->lean * (u->lean - 16);
            int value = (t[0] + ((before * (t[-1] - t[0]) + after * (t[1] - t[0]) + 256) >> 9)) * (1 << l->coarseness);
            int k = i - u->origin - d->varied;
            if (k >= 0 && k < d->span)
                value += (u->units * u->grain * u->slot->variation[k] + 512) >> 10;
            if (i == u->first)
                l->offset += l->held - value;
            l->held = value;
        }
        l->prediction[i] = (int32_t)clamp((l->prediction[i] + l->held + l->offset + 8) >> 4, -32768, 32767);
        l->offset -= l->offset >> 6;
    }
    l->position = past;
}

/* Move the templates towards those of their beats that are decoded whole before `past`. */
static void nudge(const decoder *d, lead *l, int past) {
    for (; l->nudged < l->begun && l->uses[l->nudged].past <= past; l->nudged++) {
        const use *u = &l->uses[l->nudged];
        int count = u->past - u->first;
        if (!count)
            continue;
        const int32_t *wave = l->wave + u->first;
        int16_t *shape = u->slot->shape + (u->first - u->origin);
        int64_t slope = floor_divide(64 * ((int64_t)wave[count - 1] - wave[0]), count);
        for (int k = 0; k < count; k++) {
            int64_t miss = (int64_t)wave[k] - wave[0] - (k * slope >> 6);
            add_within_16_bits(shape + k, (((d->version > 1 ? 3 : 4) * miss >> (l->coarseness + 5)) + 1) >> 1);
        }
        if (!u->units)
            continue;
        for (int k = 0; k < d->span; k++) {
            int64_t taken = (int64_t)u->units * u->grain * u->slot->variation[k];
            add_within_16_bits(u->slot->shape + d->varied + k, ((3 * taken >> (l->coarseness + 15)) + 1) >> 1);
        }
        int64_t weight = floor_divide(4096 * u->units, u->units * u->units + 18);
        vary(d, u->slot->variation, l->wave + u->origin + d->varied, weight, u->grain);
    }
}

/* One lead's part of a turn, which leaves the block at `first` decoded in `prediction`. */
static void take_turn(decoder *d, lead *l, int first) {
    int half = d->half, past = first + 2 * half;
    take_hum(d, l, past + half);
    while (l->begun < d->beat_count && d->beats[l->begun].first < past + 2 * half) {
        predict(d, l, d->beats[l->begun].first);
        take_beat(d, l);
    }
    predict(d, l, past + 2 * half);

    l->index = checked(&d->in, l->index + take_signed(&d->in, STEP_CHANGE), 0, COARSEST);
    (d->version > 1 ? take_bands : take_bands_1)(&d->in, l->wave, l->marks, &l->bands, first + half, past + half,
                                                 d->levels, l->index);
    synthesise(l->wave, first + half, past + half, d->levels);
    nudge(d, l, past);

    for (int i = first; i < past; i++)
        l->prediction[i] = (int32_t)clamp(l->prediction[i] + (((int64_t)l->wave[i] + 8) >> 4), -32767, 32767);
    for (int gap, at = first - 1; !d->in.rd.corrupt && (gap = take(&d->in, PULSE_GAP));) {
        at = checked(&d->in, at + gap, first, past - 1);
        l->prediction[at] = checked(&d->in, l->prediction[at] + take_signed(&d->in, PULSE), -32768, 32767);
    }
}

static void take_header(decoder *d, lead *l) {
    l->base = (int16_t)rd_raw(&d->in.rd, 16);
    l->index = checked(&d->in, rd_raw(&d->in.rd, 8), 0, COARSEST);
    l->coarseness = checked(&d->in, rd_raw(&d->in.rd, 3), 0, 4);
    for (int k = 0; k < SLOTS; k++)
        l->order[k] = &l->slots[k];
    start_factors(&l->bands);
}

static void prepare(decoder *d, int fs, const int64_t *peaks, int beats, int64_t samples) {
    d->fs = fs;
    d->levels = fs >= 240 ? 6 : 5;
    d->half = 4 << d->levels;
    d->width = (fs + 9) / 18 * 16;
    d->reach = fs / 60 + 1;
    d->anchor = fs * 4 / 15 + d->reach + 1;
    d->varied = d->anchor - fs / 16;
    d->span = fs / 7;
    d->version > 1 ? start_contexts(&d->in) : start_contexts_1(d->in.contexts);
    for (int i = 0; i < 128; i++) {
        int arch = i * (128 - i);
        d->sines[i] = (int8_t)((4064 * arch / (81920 - 4 * arch) + 1) >> 1);
        d->sines[i + 128] = (int8_t)-d->sines[i];
    }
    int64_t last = -fs;
    for (int k = 0; k < beats; k++) {
        if (peaks[k] < 0 || peaks[k] >= samples || 5 * (peaks[k] - last) < fs)
            continue;
        int lead_in = (int)clamp(3 * (peaks[k] - last) / 8, 0, fs * 4 / 15);
        last = peaks[k];
        d->beats[d->beat_count++] = (beat){(int)last - lead_in, (int)last};
    }
}

/* Decode every turn that the frames hold; return the position up to which samples are then known. */
static int64_t take_frames(decoder *d, const uint8_t *data, const int64_t *sizes, const int64_t *counts, int frames,
                           int closes, int leads) {
    int64_t filled = 0;
    int first = -3 * d->half;
    for (int frame = 0; frame < frames && !d->in.rd.corrupt; data += sizes[frame++]) {
        rd_open(&d->in.rd, data, (size_t)sizes[frame]);
        for (int k = 0; k < leads && !frame; k++)
            take_header(d, &d->leads[k]);
        filled += counts[frame];
        int last = closes && frame == frames - 1;
        for (; !d->in.rd.corrupt && (last ? first < filled : first + 5 * d->half <= filled); first += 2 * d->half)
            for (int k = 0; k < leads; k++)
                take_turn(d, &d->leads[k], first);
    }
    return first < 0 ? 0 : first;
}

/* Decode the first `length` samples of a group into `out`, leads interleaved. `data` holds its frames' codes. */
int decode(const uint8_t *data, const int64_t *sizes, const int64_t *counts, int frames, int closes,
           const int64_t *peaks, int beats, int version, int fs, int leads, int32_t *out, int length) {
    int64_t samples = 0;
    for (int frame = 0; frame < frames; frame++)
        samples += counts[frame];
    if (fs < 124 || fs > 512 || leads > 3 || samples > 1 << 24)
        return CORRUPT;
    size_t before = 4 * MAX_HALF, span = before + (size_t)samples + 6 * MAX_HALF;
    decoder *d = calloc(1, sizeof *d);
    beat *beat_list = calloc((size_t)beats + 1, sizeof *beat_list);
    use *uses = calloc((size_t)leads * ((size_t)beats + 1), sizeof *uses);
    int32_t *values = calloc(2 * leads * span, sizeof *values);
    mark *marks = calloc(leads * span, sizeof *marks);
    int status = NO_MEMORY;
    if (d && beat_list && uses && values && marks) {
        d->beats = beat_list;
        d->version = version;
        prepare(d, fs, peaks, beats, samples);
        for (int k = 0; k < leads; k++) {
            lead *l = &d->leads[k];
            l->wave = values + 2 * k * span + before;
            l->prediction = l->wave + span;
            l->marks = marks + k * span + before;
            l->uses = uses + k * ((size_t)beats + 1);
            l->position = -d->half;
        }
        int64_t known = take_frames(d, data, sizes, counts, frames, closes, leads);
        status = d->in.rd.corrupt || known < length ? CORRUPT : OK;
        for (int k = 0; k < leads && status == OK; k++)
            for (int i = 0; i < length; i++)
                out[i * leads + k] = d->leads[k].prediction[i];
    }
    free(d), free(beat_list), free(uses), free(values), free(marks);
    return status;
}
