id: crmac_device_source
label: Device Source
category: '[crmac]'

parameters:
- {id: driver, label: Driver (uhd or soapy), dtype: string, default: uhd}
- {id: args, label: Device Arguments, dtype: string, default: ''}
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: frequency, label: Frequency (Hz), dtype: real, default: freq}
- {id: gain, label: Gain (dB), dtype: real, default: '0'}
- {id: antenna, label: Antenna, dtype: string, default: ''}
- {id: ppm, label: Crystal Error (ppm), dtype: real, default: '0'}
- {id: timed, label: Time Stamps (Soapy), dtype: bool, default: 'False'}

outputs:
- {domain: stream, dtype: complex}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.DeviceSource(
        driver=${driver},
        args=${args},
        samp_rate=${samp_rate},
        frequency=${frequency},
        gain=${gain},
        antenna=${antenna},
        ppm=${ppm},
        timed=${timed},
    )

documentation: |-
  A UHD or SoapySDR receiver. A Soapy device that refuses the rate runs at a multiple of it, which is filtered down.
  With Time Stamps, a LimeSDR or bladeRF is timed by its own clock. Set it alike on the source and the sink.

file_format: 1
