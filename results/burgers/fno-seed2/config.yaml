version: 2
problem: burgers
preset: paper
seed: 2
device: auto
threads: 1
precision: float32
tf32: false
kernels: auto
log: text
model:
  kind: fno
  width: 16
  layers: 4
  hidden: 128
  poles: [4, 4]
  fourier_modes: [4, 4]
  laplace: published
  norm: auto
  padding: [0, 0]
  wavelet:
    family: haar
    levels: [1, 1]
    boundary: zero
    kernel: [1, 1]
    mix_subbands: false
    learn_filters: false
    gate_shift: 0
  head: sine
  coordinates: auto
  time: causal
  product_gate: false
  residual: false
train:
  epochs: 1000
  batch_size: 10
  learning_rate: 0.01
  weight_decay: 0.0001
  optimiser: adam
  clip_norm: 0
  h1: 0
  squared: false
  residual_weight: 0
  symmetries: []
  schedule: step
  warmup: 0.05
  step_epochs: 100
  step_factor: 0.5
  normalise_input: none
  normalise_target: none
  unit_axes: false
  checkpoint_seconds: 60
  peer_seconds: 300
  limit_weak_samples: false
  init: ""
  unroll: 1
  noise: 0
  conserve: []
data:
  files: []
  input: []
  target: []
  state: []
  frame_stride: 0
  layout: []
  target_layout: []
  axes: []
  stride: []
  given_frames: 0
  periodic: []
  mask: ""
  missing: refuse
  by_shape: false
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
  memory_mib: 0
  window: 0
  warm_up: 0
  horizon: 0
