# Nothing mixes along time, since validation decays faster than training does.
model:
  width: 16
  layers: 3
  hidden: 32
  fourier_modes: []
  wavelet:
    levels: [5, 0]
    kernel: [3, 1]
    mix_subbands: true
train:
  epochs: 300
  learning_rate: 0.005
  h1: 0
