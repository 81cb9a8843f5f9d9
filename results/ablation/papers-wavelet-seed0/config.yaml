version: 1
problem: darcy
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
  width: 16
  layers: 4
  hidden: 32
  poles: [4, 4]
  fourier_modes: [8, 8]
  laplace: none
  norm: none
  padding: [0.11]
  wavelet:
    family: haar
    levels: [1]
    boundary: zero
    kernel: [1]
    mix_subbands: false
    learn_filters: false
    gate_shift: 2
train:
  epochs: 36
  batch_size: 10
  learning_rate: 0.015
  weight_decay: 0.01
  optimiser: adamw
  clip_norm: 0
  h1: 0.5
  residual_weight: 0
  symmetries: [flip_1, flip_2, transpose]
  schedule: cosine
  warmup: 0.05
  step_epochs: 100
  step_factor: 0.5
  normalise_input: channel
  normalise_target: point
  unit_axes: true
  checkpoint_seconds: 60
  peer_seconds: 300
data:
  files: [runs/darcy.h5]
  input: []
  target: []
  layout: []
  target_layout: []
  axes: []
  stride: [2]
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
