"""The methods of a USRP block that crmac calls. Run by itself, it prints gr-uhd's own signatures, and opens nothing."""

import inspect
import json
import re


class Range:
    def __init__(self, *ends):
        self._ends = ends

    def start(self):
        return self._ends[0]

    def stop(self):
        return self._ends[1]


class Usrp:
    """It notes each setting in `calls`, and is stuck at its `rate`."""

    def set_samp_rate(self, rate):
        self.calls.append(["set_samp_rate", rate])

    def get_samp_rate(self):
        return self.rate

    def set_center_freq(self, freq, chan):
        self.calls.append(["set_center_freq", freq, chan])
        self._frequency = freq

    def get_center_freq(self, chan):
        return self._frequency

    def get_freq_range(self, chan):
        return Range(70e6, 6e9)

    def set_gain(self, gain, chan):
        self._gain = gain

    def get_gain(self, chan):
        return 56 if "stuck" in str(self.calls[0]) else self._gain

    def get_gain_range(self, chan):
        return Range(0, 66)

    def set_antenna(self, ant, chan):
        self._antenna = ant

    def get_antenna(self, chan):
        return vars(self).get("_antenna", "RX2")

    def get_antennas(self, chan):
        return ["TX/RX", "RX2"]

    def get_usrp_info(self, chan):
        return {"mboard_id": "n310" if "n310" in str(self.calls[0]) else "B200"}


def overloads(method):
    """The names of the arguments of each, from pybind11's docstring."""
    return [re.findall(r"(\w+): ", each) for each in re.findall(r"^(?:\d+\. )?\w+\((.*)\) ->", method.__doc__, re.M)]


if __name__ == "__main__":
    from gnuradio.uhd import uhd_python as bound

    found = {}
    for ours, theirs in ((Usrp, bound.usrp_source), (Usrp, bound.usrp_sink), (Range, bound.meta_range_t)):
        for name, method in inspect.getmembers(ours, inspect.isfunction):
            if not name.startswith("_"):
                arguments = list(inspect.signature(method).parameters)
                found[f"{theirs.__name__}.{name}"] = arguments, overloads(getattr(theirs, name))
    print(json.dumps(found))
