/* The ESP32's SDIO slave, with no host on it. The ROM's loader sets it up beside the UART. */

enum { SLC0_RX_LINK = 0x3FF5803C, SLC0_TX_LINK = 0x3FF58040 };

/* LINK_PARK says that it is at rest. */
static uint32_t slc_link_read(chip *c, uint32_t address) { return REG(address) | BIT(31); }
