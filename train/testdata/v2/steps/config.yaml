version: 2
problem: ""
preset: best
seed: 0
device: cpu
threads: 1
precision: float64
tf32: false
kernels: auto
log: text
model:
  kind: wlno
  width: 3
  layers: 2
  hidden: 4
  poles: [4, 4]
  fourier_modes: [2, 2]
  laplace: none
  norm: none
  padding: [0.125]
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
  epochs: 3
  batch_size: 4
  learning_rate: 0.005
  weight_decay: 0.0001
  optimiser: soap
  clip_norm: 0
  h1: 0
  residual_weight: 0
  symmetries: []
  schedule: cosine
  warmup: 0.05
  step_epochs: 100
  step_factor: 0.5
  normalise_input: channel
  normalise_target: channel
  unit_axes: true
  checkpoint_seconds: 60
  peer_seconds: 300
  limit_weak_samples: true
  init: ""
  unroll: 3
  noise: 0.1
  conserve: [u]
data:
  files: [data.npz]
  input: ['speed,push']
  target: []
  state: ['u,v']
  frame_stride: 0
  layout: [ntxy, ntxy, "n", nt]
  target_layout: []
  axes: []
  stride: []
  given_frames: 2
  periodic: [x]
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
