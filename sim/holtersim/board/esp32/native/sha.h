/* The SHA accelerator, for SHA-256 alone: the boot loader checks the image with it, and `pull` each recording. */

enum { SHA = PER_CHIP(0x3FF03000, 0x6003B000), SHA_BLOCK_BYTES = 64, SHA_ROUNDS = 64 };
#if S3
enum {
    SHA_MODE = SHA, SHA_DMA_BLOCK_NUM = SHA + 0x0C, SHA_START = SHA + 0x10, SHA_CONTINUE = SHA + 0x14,
    SHA_DMA_START = SHA + 0x1C, SHA_DMA_CONTINUE = SHA + 0x20, SHA_H_MEM = SHA + 0x40, SHA_M_MEM = SHA + 0x80,
    SHA256_MODE = 2
};
#else
enum {
    SHA_TEXT = SHA, SHA1_START = SHA + 0x80, SHA_START = SHA + 0x90, SHA_CONTINUE = SHA + 0x94, SHA_LOAD = SHA + 0x98
};
#endif

static uint32_t sha_first_hash[8], sha_round_constants[SHA_ROUNDS];

/* FIPS 180-4: they are the first 32 bits of the fractions of the square and cube roots of the first primes. */
__attribute__((constructor)) static void derive_sha_constants(void) {
    for (int count = 0, number = 2; count < SHA_ROUNDS; number++) {
        int factor = 2;
        while (number % factor)
            factor++;
        if (factor < number)
            continue;
        if (count < 8)
            sha_first_hash[count] = (uint32_t)(uint64_t)ldexp(sqrt(number), 32);
        sha_round_constants[count++] = (uint32_t)(uint64_t)ldexp(cbrt(number), 32);
    }
}

static uint32_t rotated(uint32_t word, int bits) { return word >> bits | word << (32 - bits); }

/* The S3's registers hold bytes in the order of the message, and the ESP32's hold the standard's words. */
static uint32_t sha_word(uint32_t word) { return S3 ? __builtin_bswap32(word) : word; }

static void sha_add_block(chip *c, uint32_t *hash, const uint32_t *text, bool first) {
    enum { A, B, C, D, E, F, G, H };
    uint32_t w[SHA_ROUNDS], before[8], v[8];
    for (int i = 0; i < 8; i++)
        v[i] = before[i] = first ? sha_first_hash[i] : sha_word(hash[i]);
    for (int i = 0; i < 16; i++)
        w[i] = sha_word(text[i]);
    for (int i = 16; i < SHA_ROUNDS; i++) {
        uint32_t far = w[i - 15], near = w[i - 2];
        w[i] = w[i - 16] + w[i - 7] + (rotated(far, 7) ^ rotated(far, 18) ^ far >> 3);
        w[i] += rotated(near, 17) ^ rotated(near, 19) ^ near >> 10;
    }
    for (int i = 0; i < SHA_ROUNDS; i++) {
        uint32_t choice = (v[E] & v[F]) ^ (~v[E] & v[G]), majority = (v[A] & v[B]) ^ (v[A] & v[C]) ^ (v[B] & v[C]);
        uint32_t mixed = rotated(v[E], 6) ^ rotated(v[E], 11) ^ rotated(v[E], 25);
        uint32_t t1 = v[H] + mixed + choice + sha_round_constants[i] + w[i];
        uint32_t t2 = (rotated(v[A], 2) ^ rotated(v[A], 13) ^ rotated(v[A], 22)) + majority;
        memmove(&v[B], &v[A], 7 * sizeof *v);
        v[E] += t1;
        v[A] = t1 + t2;
    }
    for (int i = 0; i < 8; i++)
        hash[i] = sha_word(before[i] + v[i]);
    stall(c, SHA_ROUNDS * c->apb_period); /* a round a clock, for which a real core polls BUSY */
}

static void sha_write(chip *c, uint32_t address, uint32_t value) {
    switch (address) {
#if S3
    case SHA_START: case SHA_CONTINUE: case SHA_DMA_START: case SHA_DMA_CONTINUE:
        if (REG(SHA_MODE) != SHA256_MODE)
            return fail(c, "a hash other than SHA-256, at", address);
        if (address < SHA_DMA_START)
            return sha_add_block(c, &REG(SHA_H_MEM), &REG(SHA_M_MEM), address == SHA_START);
        for (uint32_t number = 0, text[16]; number < REG(SHA_DMA_BLOCK_NUM); number++) {
            dma_copy(c, gdma_list(c, GDMA_OUT, GDMA_SHA), SHA_BLOCK_BYTES * number, (uint8_t *)text, sizeof text,
                false);
            sha_add_block(c, &REG(SHA_H_MEM), text, address == SHA_DMA_START && !number);
        }
        break;
#else
    case SHA_START: case SHA_CONTINUE: sha_add_block(c, c->sha, &REG(SHA_TEXT), address == SHA_START); break;
    case SHA_LOAD: memcpy(&REG(SHA_TEXT), c->sha, sizeof c->sha); break;
    case SHA1_START: fail(c, "a hash other than SHA-256, at", address); break;
#endif
    default: REG(address) = value;
    }
}
