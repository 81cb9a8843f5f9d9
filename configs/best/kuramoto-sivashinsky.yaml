model:
  fourier_modes: [32]
train:
  epochs: 40
  symmetries: [shift_1, odd_flip_1]
