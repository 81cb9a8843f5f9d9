# The paper gives no settings for this problem. These were chosen on validation, with WLNO.
model:
  width: 16
  layers: 4
  poles: [2, 2]
  fourier_modes: [12, 12]
train:
  epochs: 160
  batch_size: 5
  learning_rate: 0.005
  weight_decay: 0.00001
  schedule: cosine
  normalise_input: channel
  normalise_target: point
  unit_axes: false
