version: 1
problem: burgers
preset: best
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
  hidden: 64
  poles: [4, 4]
  fourier_modes: [16, 8]
  laplace: none
  norm: none
  padding: [0, 0.12]
  wavelet:
    family: haar
    levels: [3, 0]
    boundary: periodic
    kernel: [3, 1]
    mix_subbands: false
    learn_filters: false
    gate_shift: 2
train:
  epochs: 50
  batch_size: 10
  learning_rate: 0.015
  weight_decay: 0.01
  optimiser: adamw
  clip_norm: 0
  h1: 0
  residual_weight: 0
  symmetries: [shift_1, odd_flip_1]
  schedule: cosine
  warmup: 0.05
  step_epochs: 100
  step_factor: 0.5
  normalise_input: channel
  normalise_target: channel
  unit_axes: true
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
  zero_first_frame: true
  cache: ""
