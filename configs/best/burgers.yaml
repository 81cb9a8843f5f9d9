model:
  width: 16
  layers: 7
  hidden: 32
  fourier_modes: [16, 6]
  padding: [0, 0.12] # time is not periodic
train:
  epochs: 70
  batch_size: 5
  symmetries: [shift_1, odd_flip_1]
data:
  zero_first_frame: true # as in the public data
