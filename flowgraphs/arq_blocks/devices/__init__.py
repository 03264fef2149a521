"""Opening and setting up UHD and SoapySDR devices."""
