model:
  fourier_modes: [12, 12]
train:
  epochs: 60
  normalise_target: point
  symmetries: [flip_1, flip_2, transpose]
