id: crmac_device_stream_sink
label: Device Stream Sink
category: '[crmac]'

parameters:
- {id: args, label: Device Arguments, dtype: string, default: ''}
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: frequency, label: Frequency (Hz), dtype: real, default: freq}
- {id: gain, label: Gain (dB), dtype: real, default: '0'}
- {id: ppm, label: Crystal Error (ppm), dtype: real, default: '0'}
- {id: armed, label: Armed, dtype: bool, default: 'False'}

inputs:
- {domain: stream, dtype: complex}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.DeviceStreamSink(
        args=${args},
        samp_rate=${samp_rate},
        frequency=${frequency},
        gain=${gain},
        ppm=${ppm},
        armed=${armed},
    )

documentation: |-
  A UHD transmitter for an unbroken stream. Unless it is armed and has a frequency, no device is opened.

file_format: 1
