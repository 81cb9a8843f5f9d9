version: 1
problem: ""
preset: paper
seed: 0
device: auto
threads: 0
precision: float32
kernels: auto
log: text
model:
  kind: wlno
  width: 2
  layers: 1
  hidden: 4
  poles: [1, 2]
  fourier_modes: [1, 1]
train:
  epochs: 2
  batch_size: 3
  learning_rate: 0.005
  weight_decay: 1e-05
  schedule: step
  warmup: 0.05
  step_epochs: 100
  step_factor: 0.5
  normalise_input: channel
  normalise_target: point
  unit_axes: true
  checkpoint_seconds: 60
data:
  files: [data.h5]
  input: [f]
  target: [u]
  layout: []
  target_layout: []
  axes: []
  stride: []
  given_frames: 0
  test_files: []
  test_input: []
  test_target: []
  train: 0
  validation: 0
  test: 0
  samples: 0
  shuffle: false
  seed: 0
  zero_first_frame: false
  cache: ""
