version: 2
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
  layers: 6
  hidden: 32
  poles: [4, 4]
  fourier_modes: [12, 12]
  laplace: none
  norm: none
  padding: [0.1, 0.1]
  wavelet:
    family: haar
    levels: [0]
    boundary: zero
    kernel: [1, 1]
    mix_subbands: false
    learn_filters: false
    gate_shift: 0
  head: sine
  coordinates: auto
  time: causal
  product_gate: true
  residual: true
train:
  epochs: 130
  batch_size: 5
  learning_rate: 0.02
  weight_decay: 0.01
  optimiser: soap
  clip_norm: 0
  h1: 0.8
  squared: false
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
  zero_first_frame: false
  cache: ""
  memory_mib: 0
  window: 0
  warm_up: 0
  horizon: 0
