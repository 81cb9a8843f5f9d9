model:
  width: 16
  layers: 6
  hidden: 32
  fourier_modes: [12, 12]
  padding: [0.1, 0.1]
train:
  epochs: 130
  batch_size: 5
  learning_rate: 0.02
  h1: 0.8
  normalise_target: point
  symmetries: [flip_1, flip_2, transpose]
