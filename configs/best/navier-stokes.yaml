model:
  width: 16
  hidden: 32
  fourier_modes: [8, 8]
train:
  epochs: 60
  weight_decay: 0.001
  normalise_target: point
