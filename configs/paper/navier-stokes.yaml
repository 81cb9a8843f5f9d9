# The paper gives no settings for this problem. These were chosen on validation, with WLNO.
# More poles slow its training. So do the instance norms, which are kept as the paper's.
model:
  width: 16
  layers: 4
  poles: [2, 2] # the transient of 4×4 is noisy at this learning rate
  fourier_modes: [8, 8]
train:
  epochs: 80
  batch_size: 5
  learning_rate: 0.007
  weight_decay: 0.00001
  schedule: cosine
  normalise_input: channel
  normalise_target: channel
  unit_axes: true
