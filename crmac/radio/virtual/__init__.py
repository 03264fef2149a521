"""A virtual SDR: a SoapySDR module, and the air that its devices share."""
