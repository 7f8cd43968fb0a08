/* What the three watchdogs share: up to four stages, each with its own length and action, behind a key.
 *
 * From CONFIG0 on come the lengths, FEED and WPROTECT. Their guard of the boot itself, FLASHBOOT_MOD_EN, is left out.
 */

#define WDT_KEY 0x50D83AA1u
#define WDT_EN BIT(31)
enum { WDT_STAGES = 4, RTC_WDT = 2 };
enum action { WDT_NOTHING, WDT_INTERRUPT, WDT_RESET_CPU, WDT_RESET_SYSTEM, WDT_RESET_RTC };

/* The causes of a reset, as the ROM prints them. */
enum reset_cause {
    POWERON_RESET = 1, SW_SYS_RESET = 3, TG0WDT_SYS_RESET = 7, RTCWDT_SYS_RESET = 9, TGWDT_CPU_RESET = 11,
    SW_CPU_RESET = 12, RTCWDT_CPU_RESET = 13, RTCWDT_RTC_RESET = 16
};

static void ask_for_reset(chip *c, enum reset_cause cause) {
    c->reset_cause = cause;
    reschedule(c);
}

/* Write one of a watchdog's registers, unless they are locked. */
static void wdt_write(chip *c, watchdog *dog, uint32_t config0, uint32_t feed, uint32_t address, uint32_t value) {
    uint32_t protect = feed + 4;
    if (address != protect && REG(protect) != WDT_KEY)
        return;
    if (address == feed || (address == config0 && !(REG(config0) & WDT_EN)))
        *dog = (watchdog){c->now, 0};
    REG(address) = address == feed ? 0 : value;
    reschedule(c);
}

/* Return the action of a stage that has run out. The stages' actions lie below WDT_EN, in so many `bits` each. */
static enum action wdt_update(chip *c, watchdog *dog, uint32_t config0, uint32_t lengths, double clock_ticks,
        int bits) {
    if (!(REG(config0) & WDT_EN))
        return WDT_NOTHING;
    uint64_t due = dog->since + 1 + (uint64_t)(REG(lengths + 4 * dog->stage) * clock_ticks);
    if (c->now < due) {
        wake_at(c, due);
        return WDT_NOTHING;
    }
    enum action action = FIELD(REG(config0), 31 - bits * (dog->stage + 1), bits);
    *dog = (watchdog){due, (dog->stage + 1) % WDT_STAGES};
    wake_at(c, c->now + 1);
    return action;
}
