/* Code is decoded once, a block at a time. A block ends at a jump, or after as many bytes as the cache has in a
 * line; one in the flash ends with its line.
 *
 * A store to a word that was decoded forgets all blocks, as does a change to the MMU. Both are rare. The cores share
 * their blocks, so on an ESP32 their MMUs must agree, as ESP-IDF has them do.
 */

enum { MOST_IN_A_BLOCK = LINE_BYTES / 2 + 3 };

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

static bool is_load(enum operation operation) { return operation >= L8UI && operation <= L32R; }

static bool is_branch(enum operation operation) { return operation >= BEQ && operation <= BT; }

static uint32_t *hash_chain(chip *c, uint32_t pc) { return &c->latest_block[(pc ^ pc >> 16) & 0xFFFF]; }

static void append(chip *c, instruction in) { c->code[++c->code_count].in = in; }

static block *decode_block(chip *c, core *k) {
    decoded d, following;
    if (c->code_count + MOST_IN_A_BLOCK >= COUNT(c->code))
        forget_code(c);
    if (!decode_at(c, k, k->pc, &d))
        return NULL;
    block *b = &c->code[++c->code_count].head;
    *b = (block){k->pc, *hash_chain(c, k->pc), .from_flash = is_flash(k->pc)};
    *hash_chain(c, k->pc) = c->code_count;

    uint32_t left_in_line = LINE_BYTES - (b->from_flash ? k->pc % LINE_BYTES : 0), cycles = 0, inputs = 0, outputs = 0;
    bool only_looks = !b->from_flash;
    for (bool goes_on = true; goes_on; d = following) {
        if (b->from_flash && b->size + d.size > left_in_line)
            append(c, (instruction){FETCH_NEXT_LINE, .start = b->size, .cycles = cycles});
        d.in.start = b->size;
        d.in.end = b->size += d.size;
        b->quads = MAX(b->quads, d.in.quads);
        goes_on = d.in.operation < END_OF_BLOCK && decode_at(c, k, b->pc + b->size, &following);
        bool waits = goes_on && has_late_result(d.in.operation) && d.writes & following.reads;
        d.in.cycles = cycles += 1 + waits * LATE_RESULT_CYCLES;
        append(c, d.in);
        inputs |= d.reads & ~outputs, outputs |= d.writes;
        if (only_looks && is_branch(d.in.operation) && d.in.target == b->pc && !(inputs & outputs))
            b->spin_cycles = cycles + TAKEN_CYCLES;
        only_looks = only_looks && (d.in.operation == NOP || d.in.operation == EXTUI || is_load(d.in.operation));
        goes_on = goes_on && b->size < left_in_line && !c->stepping;
    }
    append(c, (instruction){END_OF_BLOCK, .start = b->size});
    return b;
}

/* Return the block at a core's pc, or NULL if nothing can be executed there. */
static block *find_block(chip *c, core *k) {
    for (uint32_t place = *hash_chain(c, k->pc); place; place = c->code[place].head.next)
        if (c->code[place].head.pc == k->pc)
            return &c->code[place].head;
    return decode_block(c, k);
}

/* The same, for a core that has left a block at the instruction `left`. That mostly leads where it did last time. */
INLINE block *follow(chip *c, core *k, instruction *left) {
    block *b = &c->code[left->leads_to].head;
    if (RARELY(b->pc != k->pc)) {
        uint32_t forgettings = c->forgettings;
        if ((b = find_block(c, k)) && forgettings == c->forgettings)
            left->leads_to = (code_cell *)b - c->code;
    }
    return b;
}

INLINE instruction *first_instruction(block *b) { return &((code_cell *)b + 1)->in; }

/* Return the instruction before which a block must stop: the first after a loop's end, or the first that overflows the
 * window. Return NULL for most blocks. */
INLINE instruction *early_end(const core *k, block *b) {
    if (!RARELY(b->quads > k->free_quads || k->loop_end - b->pc - 1 < b->size))
        return NULL;
    instruction *in = first_instruction(b);
    while (in->operation != END_OF_BLOCK && in->quads <= k->free_quads &&
            (!in->start || b->pc + in->start != k->loop_end))
        in++;
    return in;
}
