model:
  fourier_modes: [12, 12]
train:
  epochs: 80
