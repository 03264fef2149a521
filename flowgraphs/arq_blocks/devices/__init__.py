"""Real radios: opening them, and running the secondary on one."""

from .drivers import add_device_flags, soapy_sink, soapy_source, uhd_sink, uhd_source

__all__ = ["add_device_flags", "soapy_sink", "soapy_source", "uhd_sink", "uhd_source"]
