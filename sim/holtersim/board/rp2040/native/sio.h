/* The divider and the spinlocks of the SIO (RP2040 data sheet, 2.3.1). Its pins and interpolators stay rp2040py's.
 *
 * A result is ready at once: the SDK's code waits the divider's eight cycles by itself.
 */

enum { CPUID = 0x00, SPINLOCK_ST = 0x5C, UDIVIDEND = 0x60, UDIVISOR = 0x64, SDIVIDEND = 0x68, SDIVISOR = 0x6C };
enum { QUOTIENT = 0x70, REMAINDER = 0x74, DIV_CSR = 0x78, SPINLOCK0 = 0x100, SPINLOCKS = 32 };
enum { DIV_READY = 1, DIV_DIRTY = 2 };

static inline _Bool is_spinlock(uint32_t offset) { return offset - SPINLOCK0 < 4 * SPINLOCKS; }

static inline _Bool sio_has(uint32_t offset) {
    return offset == CPUID || (offset >= SPINLOCK_ST && offset <= DIV_CSR) || is_spinlock(offset);
}

static uint32_t sio_read(sio_state *sio, uint32_t offset) {
    if (is_spinlock(offset)) {
        uint32_t won = 1u << (offset - SPINLOCK0) / 4 & ~sio->spinlocks;
        sio->spinlocks |= won;
        return won;
    }
    switch (offset) {
    case SPINLOCK_ST:
        return sio->spinlocks;
    case UDIVIDEND:
    case SDIVIDEND:
        return sio->dividend;
    case UDIVISOR:
    case SDIVISOR:
        return sio->divisor;
    case QUOTIENT:
        sio->status &= ~DIV_DIRTY;
        return sio->quotient;
    case REMAINDER:
        return sio->remainder;
    case DIV_CSR:
        return sio->status;
    default:
        return 0; /* CPUID: the second core is not emulated */
    }
}

static void sio_write(sio_state *sio, uint32_t offset, uint32_t value) {
    if (is_spinlock(offset))
        sio->spinlocks &= ~(1u << (offset - SPINLOCK0) / 4);
    if (offset < UDIVIDEND || offset > REMAINDER)
        return;
    sio->status = DIV_READY | DIV_DIRTY;
    if (offset >= QUOTIENT) {
        *(offset == QUOTIENT ? &sio->quotient : &sio->remainder) = value;
        return;
    }
    *(offset == UDIVIDEND || offset == SDIVIDEND ? &sio->dividend : &sio->divisor) = value;
    int64_t dividend = sio->dividend, divisor = sio->divisor;
    if (offset >= SDIVIDEND) {
        dividend = (int32_t)dividend;
        divisor = (int32_t)divisor;
    }
    sio->quotient = (uint32_t)(divisor ? dividend / divisor : sio->dividend ? -1 : 1);
    sio->remainder = (uint32_t)(divisor ? dividend % divisor : dividend);
}
