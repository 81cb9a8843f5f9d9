# The LNO authors' settings, with a learned steady state. Their network has two
# towers; this one stacks four blocks.
model:
  width: 16
  layers: 4
  fourier_modes: [4, 4]
train:
  epochs: 1000
  batch_size: 10
  learning_rate: 0.01
  weight_decay: 0.0001
  schedule: step # halved every 100 epochs
  normalise_input: none
  normalise_target: none
  unit_axes: false
data:
  zero_first_frame: true # as in the public data
