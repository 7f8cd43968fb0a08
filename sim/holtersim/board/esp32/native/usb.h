/* The S3's two USB controllers, with no cable in: enough for the ROM and TinyUSB to set them up and hear nothing. */

enum { USB_SERIAL_JTAG = 0x60038000, EP1_CONF = USB_SERIAL_JTAG + 0x04, SERIAL_IN_EP_DATA_FREE = BIT(1) };
enum {
    USB_OTG = 0x60080000, GRSTCTL = USB_OTG + 0x10, GINTSTS = USB_OTG + 0x14, GSNPSID = USB_OTG + 0x40,
    GHWCFG2 = USB_OTG + 0x48, GHWCFG3 = USB_OTG + 0x4C, GHWCFG4 = USB_OTG + 0x50
};

static uint32_t usb_read(chip *c, uint32_t address) {
    switch (address) {
    case EP1_CONF: return SERIAL_IN_EP_DATA_FREE;
    case GRSTCTL: return BIT(31); /* AHBIDLE, and each reset is over */
    case GINTSTS: return 0;
    case GSNPSID: return 0x4F54400A;
    case GHWCFG2: return 0x224DD930;
    case GHWCFG3: return 0x010004B5;
    case GHWCFG4: return 0xD3F0A030;
    default: return REG(address);
    }
}
