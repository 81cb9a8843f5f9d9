# A volume has too many Fourier modes for a few trajectories to determine.
model:
  laplace: recurrent
  poles: [1, 1, 1]
  fourier_modes: []
train:
  epochs: 10
  batch_size: 1
  learning_rate: 0.02
  squared: true
