model:
  fourier_modes: [48]
train:
  epochs: 200
  learning_rate: 0.02
