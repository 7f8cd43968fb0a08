"""An AD8232 on an ESP32's converter, read by the ULP or from a timer. A count is a calibrated millivolt at the pin."""

from holter.boards import keys
from holter.boards.frontends import ad8232
from holter.boards.frontends.frontend import BoardLead

_FAMILIES = ("esp32", "esp32s3")
_RATES = (125, 160, 200, 250, 320, 400, 500)  # those that divide the timer's 10 MHz
_LOWEST_MV, _HIGHEST_MV = 150, 3100  # the range that every chip reaches


def _leads(table: keys.Table) -> list[BoardLead]:
    return [BoardLead(float(table["gain"]), zero=table["supply_mv"] // 2, bits=12, low=_LOWEST_MV, high=_HIGHEST_MV)]


ESP32_ULP = ad8232.front_end("esp32_ulp", _FAMILIES, keys.whole(125, 512), _leads)
ESP32_ADC = ad8232.front_end("esp32_adc", _FAMILIES, keys.one_of(_RATES), _leads)
