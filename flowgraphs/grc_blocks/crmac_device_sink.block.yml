id: crmac_device_sink
label: Device Sink
category: '[crmac]'

parameters:
- {id: driver, label: Driver (uhd or soapy), dtype: string, default: uhd}
- {id: args, label: Device Arguments, dtype: string, default: ''}
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: frequency, label: Frequency (Hz), dtype: real, default: freq}
- {id: gain, label: Gain (dB), dtype: real, default: '0'}
- {id: antenna, label: Antenna, dtype: string, default: ''}
- {id: ppm, label: Crystal Error (ppm), dtype: real, default: '0'}
- {id: armed, label: Armed, dtype: bool, default: 'False'}
- {id: timed, label: Time Stamps (Soapy), dtype: bool, default: 'False'}

inputs:
- {domain: message, id: bursts, optional: true}
- {domain: message, id: tune, optional: true}

outputs:
- {domain: message, id: async_msgs, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.DeviceSink(
        driver=${driver},
        args=${args},
        samp_rate=${samp_rate},
        frequency=${frequency},
        gain=${gain},
        antenna=${antenna},
        ppm=${ppm},
        armed=${armed},
        timed=${timed},
    )

documentation: |-
  A UHD or SoapySDR transmitter for bursts. Unless it is armed and has a frequency, no device is opened.
  A half-duplex device is refused.
  With Time Stamps, a LimeSDR or bladeRF is timed by its own clock. Set it alike on the source and the sink.

file_format: 1
