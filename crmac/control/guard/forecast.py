"""The size of a primary's packets over a long trial, had the secondary been silent. It is a regression to the mean:

    forecast = mean + slope * (size lately - mean)

Where the rate follows quick fades, the size lately says nothing of the next few hundred slots. Where it follows slow
ones, it says nearly all. The slope is fitted to the trials that were withheld.
"""

from crmac.model.compiled import step
from crmac.model.records import Amount, Balance, Square

_SIZES = 8192.0  # over which all is taken: a dozen long trials or more


class Forecast:
    mean_size: Amount  # of those that no trial disturbed
    sizes: Amount  # behind that
    offset: Balance  # the size lately less the mean, when the present trial began
    squares: Square  # of that, with the next a sum that fades
    products: Balance  # of that and a later size less the mean


@step
def begin(forecast: Forecast, lately: float) -> float:
    """Return the forecast for a trial that begins now."""
    if not forecast.sizes:
        return lately
    forecast.offset = lately - forecast.mean_size
    return forecast.mean_size + forecast.offset * min(max(forecast.products / (forecast.squares + 1e-9), 0.0), 1.0)


@step
def learn(forecast: Forecast, size: float, in_long_trial: bool) -> None:
    """From a size that no trial disturbed."""
    if in_long_trial:
        forecast.squares = forecast.squares * (1 - 1 / _SIZES) + forecast.offset**2
        forecast.products = forecast.products * (1 - 1 / _SIZES) + forecast.offset * (size - forecast.mean_size)
    forecast.sizes = min(forecast.sizes + 1, _SIZES)
    forecast.mean_size += (size - forecast.mean_size) / forecast.sizes
