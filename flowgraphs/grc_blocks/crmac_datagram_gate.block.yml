id: crmac_datagram_gate
label: Datagram Gate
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
- {id: waveform, label: Waveform, dtype: string, default: bench}
- {id: queue_bytes, label: Queue (bytes), dtype: int, default: '262144'}
- {id: queue_seconds, label: Queue (s), dtype: real, default: '300'}
- {id: udp_in, label: UDP Port, dtype: int, default: '0'}
- id: realtime
  label: Real Time
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- {id: centre, label: Fixed Centre (Hz), dtype: real, default: '0'}

inputs:
- {domain: message, id: slots}
- {domain: message, id: lock}
- {domain: message, id: decisions}
- {domain: message, id: datagrams, optional: true}
- {domain: message, id: heard, optional: true}
- {domain: message, id: async_msgs, optional: true}

outputs:
- {domain: message, id: bursts, optional: true}
- {domain: message, id: tune, optional: true}
- {domain: message, id: feedback}
- {domain: message, id: settled, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.DatagramGate(
        samp_rate=${samp_rate},
        frequencies=${frequencies},
        armed=${armed},
        timed=${timed},
        margin=${margin},
        max_duty=${max_duty},
        max_burst=${max_burst},
        waveform=${waveform},
        queue_bytes=${queue_bytes},
        queue_seconds=${queue_seconds},
        udp_in=${udp_in},
        realtime=${realtime},
        centre=${centre},
    )

documentation: |-
  A Transmit Gate that takes datagrams of up to 8,192 bytes, queues them, and cuts them into bursts of the waveform,
  bench or wpan. A datagram that finds the queue full, or grows too old in it, is dropped whole.

  UDP Port: unless it is 0, datagrams are also taken from that loopback port. A flood is dropped at the socket.

  Its `feedback` tells the daemon how much waits. `bursts` goes to the Device Sink.

file_format: 1
