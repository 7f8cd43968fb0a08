/* The module's flash, a Winbond W25Q: its commands. Python changes the cells, and says how long a write takes. */

enum flash_command {
    WRITE_STATUS = 0x01, PAGE_PROGRAM = 0x02, READ_DATA = 0x03, WRITE_DISABLE = 0x04, READ_STATUS = 0x05,
    WRITE_ENABLE = 0x06, FAST_READ = 0x0B, SECTOR_ERASE = 0x20, WRITE_STATUS_2 = 0x31, QUAD_PAGE_PROGRAM = 0x32,
    READ_STATUS_2 = 0x35, READ_DUAL_OUTPUT = 0x3B, CHIP_ERASE_TOO = 0x60, READ_QUAD_OUTPUT = 0x6B, READ_JEDEC_ID = 0x9F,
    READ_DUAL_IO = 0xBB, CHIP_ERASE = 0xC7, BLOCK_ERASE = 0xD8, READ_QUAD_IO = 0xEB
};
enum { FLASH_BUSY = BIT(0), FLASH_WEL = BIT(1), WINBOND = 0xEF, W25Q = 0x40, SECTOR_BYTES = 4096, BLOCK_BYTES = 65536 };

static void flash_begin_write(chip *c, uint32_t address, uint32_t count, bool erasing) {
    flash_state *f = &c->flash;
    if (f->status & FLASH_WEL) {
        f->address = erasing ? address & -count : address, f->count = count, f->erasing = erasing;
        request(c, FLASH_WRITE);
    }
    f->status &= ~FLASH_WEL;
}

/* Send a command with `out` bytes of `data`, and receive `in` bytes there. A busy flash only gives its status. */
static void flash_transfer(chip *c, enum flash_command command, uint32_t address, uint8_t *data, uint32_t out,
        uint32_t in) {
    flash_state *f = &c->flash;
    uint8_t id[] = {WINBOND, W25Q, __builtin_ctz(f->size)};
    uint32_t written = out > 1 ? data[1] << 8 | data[0] : (f->status & 0xFF00) | data[0];
    bool busy = c->now < f->busy_until;
    address &= f->size - 1;
    memcpy(f->page, data, out);
    memset(data, 0, in);
    if (busy && command != READ_STATUS && command != READ_STATUS_2)
        return;
    switch (command) {
    case READ_STATUS:
        memset(data, busy ? f->status | FLASH_BUSY | FLASH_WEL : f->status, in);
        if (busy && f->may_skip)
            f->polled = true, c->running->limit = 0;
        break;
    case READ_STATUS_2: memset(data, f->status >> 8, in); break;
    case WRITE_STATUS: f->status = written & ~(FLASH_BUSY | FLASH_WEL); break;
    case WRITE_STATUS_2: f->status = (written & 0xFF) << 8 | (f->status & 0xFF & ~FLASH_WEL); break;
    case WRITE_ENABLE: f->status |= FLASH_WEL; break;
    case WRITE_DISABLE: f->status &= ~FLASH_WEL; break;
    case READ_JEDEC_ID: memcpy(data, id, MIN(in, sizeof id)); break;
    case READ_DATA: case FAST_READ: case READ_DUAL_OUTPUT: case READ_QUAD_OUTPUT: case READ_DUAL_IO: case READ_QUAD_IO:
        for (uint32_t at = 0; at < in; at++)
            data[at] = f->cells[(address + at) & (f->size - 1)];
        break;
    case PAGE_PROGRAM: case QUAD_PAGE_PROGRAM: flash_begin_write(c, address, out, false); break;
    case SECTOR_ERASE: flash_begin_write(c, address, SECTOR_BYTES, true); break;
    case BLOCK_ERASE: flash_begin_write(c, address, BLOCK_BYTES, true); break;
    case CHIP_ERASE: case CHIP_ERASE_TOO: flash_begin_write(c, 0, f->size, true); break;
    }
}
