# The paper gives no settings for this problem. These are provisional: see docs/results.md.
model:
  width: 32
  layers: 4
  fourier_modes: [12, 12]
train:
  epochs: 90
  batch_size: 20
  learning_rate: 0.005
  weight_decay: 0.00001
  schedule: cosine
  normalise_input: channel
  normalise_target: channel
  unit_axes: false
