/* Code is decoded once, a block at a time. A block ends at a jump, or with the cache's line in which it began.
 *
 * A store to a word that was decoded forgets all blocks, as does a change to the MMU. Both are rare. The cores share
 * their blocks, so on an ESP32 their MMUs must agree, as ESP-IDF has them do.
 */

enum { MOST_IN_A_BLOCK = LINE_BYTES / 2 + 1 };

/* Fetch and decode an instruction, unless nothing can be executed there. */
static bool decode_at(chip *c, core *k, uint32_t pc, decoded *d) {
    uint32_t low, high = 0;
    if (!fetch_word(c, k, pc & ~3u, &low))
        return false;
    if (pc & 2)
        fetch_word(c, k, (pc & ~3u) + 4, &high);
    *d = decode((uint32_t)(join(high, low) >> 8 * (pc & 3)), pc);
    return true;
}

static bool has_late_result(enum operation operation) { return operation >= MULL && operation <= L32R; }

static uint32_t hash_of(uint32_t pc) { return (pc ^ pc >> 16) & 0xFFFF; }

static const block *decode_block(chip *c, core *k) {
    decoded d, following;
    if (c->block_count + 1 == COUNT(c->blocks) || c->instruction_count + MOST_IN_A_BLOCK > COUNT(c->instructions))
        forget_code(c);
    if (!decode_at(c, k, k->pc, &d))
        return NULL;
    block *b = &c->blocks[++c->block_count];
    *b = (block){k->pc, c->latest_block[hash_of(k->pc)], c->instruction_count, is_flash(k->pc), 0};
    c->latest_block[hash_of(k->pc)] = c->block_count;

    uint32_t left_in_line = LINE_BYTES - k->pc % LINE_BYTES, end = 0, cycles = 0;
    for (bool goes_on = true; goes_on; d = following) {
        d.in.start = end;
        d.in.end = end += d.size;
        goes_on = d.in.operation < END_OF_BLOCK && decode_at(c, k, b->pc + end, &following);
        cycles += 1 + (goes_on && has_late_result(d.in.operation) && d.writes & following.reads ? LATE_RESULT_CYCLES : 0);
        d.in.cycles = cycles;
        c->instructions[c->instruction_count++] = d.in;
        goes_on = goes_on && end < left_in_line && !c->stepping;
    }
    b->straddler = b->from_flash && end > left_in_line ? end : 0;
    c->instructions[c->instruction_count++] = (instruction){END_OF_BLOCK, .start = end, .end = end, .cycles = cycles};
    return b;
}

/* Return the block at a core's pc, or NULL if nothing can be executed there. */
INLINE const block *find_block(chip *c, core *k) {
    for (uint32_t number = c->latest_block[hash_of(k->pc)]; number; number = c->blocks[number].next)
        if (c->blocks[number].pc == k->pc)
            return &c->blocks[number];
    return decode_block(c, k);
}
