id: crmac_transmit_gate
label: Transmit Gate
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: frequencies, label: Frequencies (Hz), dtype: real_vector, default: '[freq]'}
- id: armed
  label: Armed
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: timed
  label: Timed (UHD)
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- {id: margin, label: Margin (s), dtype: real, default: '0.002'}
- {id: max_duty, label: Duty Cap, dtype: real, default: '0.9'}
- {id: max_burst, label: Longest Burst (slots), dtype: real, default: '0.5'}
- {id: queue_size, label: Queue Size, dtype: int, default: '64'}
- id: realtime
  label: Real Time
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- {id: centre, label: Fixed Centre (Hz), dtype: real, default: '0'}
- {id: longest, label: Longest Burst (samples), dtype: int, default: '4095'}

inputs:
- {domain: message, id: slots}
- {domain: message, id: lock}
- {domain: message, id: decisions}
- {domain: message, id: pdus, optional: true}
- {domain: message, id: heard, optional: true}
- {domain: message, id: async_msgs, optional: true}

outputs:
- {domain: message, id: bursts, optional: true}
- {domain: message, id: feedback}
- {domain: message, id: tune, optional: true}
- {domain: message, id: settled, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.TransmitGate(
        samp_rate=${samp_rate},
        frequencies=${frequencies},
        armed=${armed},
        timed=${timed},
        margin=${margin},
        max_duty=${max_duty},
        max_burst=${max_burst},
        queue_size=${queue_size},
        realtime=${realtime},
        centre=${centre},
        longest=${longest},
    )

documentation: |-
  Releases one queued burst on a grant for that very slot. Unarmed, without lock, or without a daemon, it releases
  nothing.

  `pdus` takes modulated bursts, and `bursts` goes to PDU to Tagged Stream. `feedback` goes to a ZMQ PUB Message
  Sink, and `decisions` comes from a ZMQ SUB Message Source.

  Timed: bursts carry tx_time and tx_command for a UHD sink, whose `async_msgs` report late ones. Otherwise they
  are held until their slot, and `tune` goes to a Soapy sink's `cmd`.
  Margin: how long a burst needs to reach the antenna. A later grant is dropped.
  Duty Cap: the most slots used, as a share of any 1000.
  Fixed Centre: keep the device tuned there, and shift each burst to its channel. With 0 the device is retuned.
  Longest Burst (samples): 4095 for a stock PDU to Tagged Stream, and 20000 for the Device Sink.
  Real Time: No only with the Simulated Radio, which takes `settled`.

file_format: 1
