model:
  width: 16
  hidden: 32
  fourier_modes: [8, 8]
  wavelet: # more of it bought nothing on these smooth fields
    levels: [1, 1]
    kernel: [1, 1]
    gate_shift: 0
train:
  epochs: 80
  weight_decay: 0.001
  h1: 0
  normalise_target: point
