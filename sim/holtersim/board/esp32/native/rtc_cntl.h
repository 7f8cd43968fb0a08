/* RTC_CNTL: resets and their causes, stalling a core, the RTC's timer and watchdog, and the ULP's timer. Sleep is left
 * out. Its registers, like the rest of the RTC's domain, outlast any reset but that of the whole chip.
 */

enum {
    OPTIONS0 = RTC_CNTL, TIME_UPDATE = RTC_CNTL + 0x0C, TIME_LOW = RTC_CNTL + 0x10, TIME_HIGH = RTC_CNTL + 0x14,
    RESET_STATE = RTC_CNTL + PER_CHIP(0x34, 0x38), RTC_WDTCONFIG0 = RTC_CNTL + PER_CHIP(0x8C, 0x98),
    RTC_WDTFEED = RTC_WDTCONFIG0 + 0x14, RTC_WDTWPROTECT = RTC_WDTCONFIG0 + 0x18,
    SW_CPU_STALL = RTC_CNTL + PER_CHIP(0xAC, 0xBC), RTC_DOMAIN_BYTES = 0x1000
};
enum { SW_APPCPU_RST = BIT(4), SW_PROCPU_RST = BIT(5), TIME_VALID = BIT(30), STAT_VECTOR_SELS = 0x3000 };
#define SW_SYS_RST BIT(31)

/* A core stalls while two fields, in two registers, hold the parts of 0x86. */
static bool is_stalled(chip *c, const core *k) {
    uint32_t low = FIELD(REG(OPTIONS0), k->number ? 0 : 2, 2), high = FIELD(REG(SW_CPU_STALL), k->number ? 20 : 26, 6);
    return (high << 2 | low) == 0x86;
}

static void note_reset(chip *c, core *k, enum reset_cause cause) {
    REG(RESET_STATE) = (REG(RESET_STATE) & ~(63u << 6 * k->number)) | cause << 6 * k->number;
}

static void rtc_cntl_write(chip *c, uint32_t address, uint32_t value) {
    if (address >= RTC_WDTCONFIG0 && address <= RTC_WDTWPROTECT)
        return wdt_write(c, &c->watchdogs[RTC_WDT], RTC_WDTCONFIG0, RTC_WDTFEED, address, value);
    ulp_catch_up(c);
    uint32_t risen = value & ~REG(address);
    uint64_t count = (uint64_t)((c->now - c->rtc_since) * (RC_SLOW_HZ / TICKS_A_SECOND));
    REG(address) = value;
    switch (address) {
    case OPTIONS0:
        REG(OPTIONS0) &= ~(SW_SYS_RST | SW_PROCPU_RST | SW_APPCPU_RST);
        c->cores[1].resetting = value & SW_APPCPU_RST;
        if (value & (SW_SYS_RST | SW_PROCPU_RST))
            ask_for_reset(c, value & SW_SYS_RST ? SW_SYS_RESET : SW_CPU_RESET);
        if (value & (c->running->number ? SW_APPCPU_RST : SW_PROCPU_RST)) /* ESP-IDF's restart ends with its own core */
            request(c, WAS_RESET);
        break;
    case TIME_UPDATE:
        REG(TIME_LOW) = (uint32_t)count, REG(TIME_HIGH) = count >> 32;
        REG(TIME_UPDATE) = PER_CHIP(TIME_VALID, 0);
        break;
    case RTC_CLK_CONF: set_clocks(c); break;
    case ULP_TIMER:
        if (risen & ULP_CP_SLP_TIMER_EN)
            ulp_start_timer(c);
        break;
    }
    reschedule(c);
}

static void rtc_cntl_update(chip *c) {
    switch (wdt_update(c, &c->watchdogs[RTC_WDT], RTC_WDTCONFIG0, RTC_WDTCONFIG0 + 4, TICKS_A_SECOND / RC_SLOW_HZ, 3)) {
    case WDT_NOTHING: case WDT_INTERRUPT: break;
    case WDT_RESET_CPU: ask_for_reset(c, RTCWDT_CPU_RESET); break;
    case WDT_RESET_SYSTEM: ask_for_reset(c, RTCWDT_SYS_RESET); break;
    default: ask_for_reset(c, RTCWDT_RTC_RESET);
    }
}

static void rtc_domain_reset(chip *c) {
    clear_registers(c, RTC_CNTL, RTC_DOMAIN_BYTES);
    REG(OPTIONS0) = PER_CHIP(0x1C492000, 0x1C00A000);
    REG(RESET_STATE) = STAT_VECTOR_SELS;
    REG(RTC_CLK_CONF) = PER_CHIP(0x2210, 0x1158321C);
    REG(RTC_WDTWPROTECT) = WDT_KEY;
    c->rtc_since = c->now;
    c->ulp.next = c->ulp.awake = 0;
    sens_reset(c);
}
