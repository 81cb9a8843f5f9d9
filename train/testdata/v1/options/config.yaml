version: 1
problem: ""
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
  width: 2
  layers: 1
  hidden: 4
  poles: [1, 2]
  fourier_modes: [1, 1]
  laplace: exact
  norm: none
  padding: [0.2]
  wavelet:
    family: db2
    levels: [2, 1]
    boundary: symmetric
    kernel: [3]
    mix_subbands: true
    learn_filters: true
    gate_shift: 2
train:
  epochs: 2
  batch_size: 3
  learning_rate: 0.005
  weight_decay: 1e-05
  optimiser: adamw
  clip_norm: 1
  h1: 0.5
  residual_weight: 0
  symmetries: [negate]
  schedule: step
  warmup: 0.05
  step_epochs: 100
  step_factor: 0.5
  normalise_input: channel
  normalise_target: point
  unit_axes: true
  checkpoint_seconds: 60
  peer_seconds: 300
data:
  files: [testdata/v1/data.h5]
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
