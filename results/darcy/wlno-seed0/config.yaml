version: 1
problem: darcy
preset: paper
seed: 0
device: auto
threads: 1
precision: float32
tf32: false
kernels: auto
log: text
model:
  kind: wlno
  width: 32
  layers: 4
  hidden: 128
  poles: [4, 4]
  fourier_modes: [12, 12]
train:
  epochs: 60
  batch_size: 20
  learning_rate: 0.005
  weight_decay: 1e-05
  schedule: cosine
  warmup: 0.05
  step_epochs: 100
  step_factor: 0.5
  normalise_input: channel
  normalise_target: point
  unit_axes: false
  checkpoint_seconds: 60
  peer_seconds: 300
data:
  files: []
  input: []
  target: []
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
