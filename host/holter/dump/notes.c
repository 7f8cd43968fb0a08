/* Decodes the events of a group; docs/reference/format.md gives the same steps in words. */
#include "rangedecoder.h"

enum { STATE = 5, BUTTON, ST, END }; /* kinds of event, after the five beats */
enum { KIND, RR_STEADY = 2, RR_ECTOPIC = 4, RR_AFTER_ECTOPIC, DELAY, NEW_STATE, ST_INTERVAL, ST_CHANGE, CONTEXTS };

/* BEGIN DECLARATIONS */
enum { EVENT_FIELDS = 5, CORRUPT = -1, NO_ROOM = -2 };

/* The runs follow one another in `data`; `sizes` and `counts` have each frame's bytes and samples. An event is its kind,
 * its sample, and then a state or each lead's ST. Returns how many there are, CORRUPT or NO_ROOM. */
int decode(const uint8_t *data, const int *sizes, const int *counts, int frames, int leads, int64_t *events, int room);
/* END DECLARATIONS */

int decode(const uint8_t *data, const int *sizes, const int *counts, int frames, int leads, int64_t *events, int room) {
    rd_context contexts[CONTEXTS];
    rd_reset(contexts, CONTEXTS);
    int64_t now = 0, beat = 0, normal_rr = 0, st = 0, spacing = 0, levels[3] = {0}, first = 0, order = -1;
    int unsteady = 0, ectopic = 0, found = 0;
    for (int frame = 0; frame < frames; data += sizes[frame], first += counts[frame++]) {
        rd_state rd;
        rd_open(&rd, data, sizes[frame]);
        for (int kind; (kind = rd_unsigned(&rd, contexts + KIND + ectopic)) != END; events += EVENT_FIELDS) {
            if (found++ == room)
                return NO_ROOM;
            if (kind < STATE) {
                int context = kind ? RR_ECTOPIC : ectopic ? RR_AFTER_ECTOPIC : RR_STEADY + unsteady;
                int32_t surprise = rd_signed(&rd, contexts + context);
                now = beat += normal_rr + surprise;
                if (!kind && !ectopic)
                    normal_rr += surprise, unsteady = surprise > 15 || surprise < -15;
                ectopic = kind > 0;
            } else if (kind == ST) {
                now = st += spacing += rd_signed(&rd, contexts + ST_INTERVAL);
                for (int lead = 0; lead < leads; lead++)
                    events[2 + lead] = levels[lead] += rd_signed(&rd, contexts + ST_CHANGE);
            } else {
                now += rd_unsigned(&rd, contexts + DELAY);
                events[2] = kind == STATE ? rd_unsigned(&rd, contexts + NEW_STATE) : 0;
            }
            /* At one sample come state, button, ST and beat, in that order, which bounds the number of events. */
            int64_t earlier = order;
            order = 16 * now + (kind < STATE ? END : kind);
            if (rd.corrupt || kind > END || order <= earlier || now < first || now >= first + counts[frame])
                return CORRUPT;
            events[0] = kind, events[1] = now;
        }
        if (rd.corrupt)
            return CORRUPT;
    }
    return found;
}
