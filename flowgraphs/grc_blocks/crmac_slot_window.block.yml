id: crmac_slot_window
label: Slot Window
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: slot_seconds, label: Slot Length (s), dtype: real, default: '0.01'}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: slots}
- {domain: message, id: feedback}

templates:
  imports: import arq_blocks.simulation.window
  make: |-
    arq_blocks.simulation.window.SlotWindow(samp_rate=${samp_rate}, slot_seconds=${slot_seconds})
    self.top_layout.addWidget(self.${id}.widget)
    self.resize(1160, 420)

documentation: |-
  A waterfall of the stream, above a strip of ACKs, NACKs and the secondary's bursts. It needs a QT GUI flowgraph,
  and holds the stream to real time.

file_format: 1
