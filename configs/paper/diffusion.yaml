# The LNO authors' settings: one block, exactly as the paper prints it.
model:
  width: 16
  layers: 1
  fourier_modes: []
train:
  epochs: 1000
  batch_size: 50
  learning_rate: 0.002
  weight_decay: 0.0001
  schedule: step # halved every 100 epochs
  normalise_input: none
  normalise_target: none
  unit_axes: false
