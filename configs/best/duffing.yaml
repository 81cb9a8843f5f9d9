# Without damping, one block of the published layer carries over to the test forces better than recurrent poles do.
model:
  width: 8
  layers: 1
  hidden: 128
  coordinates: none
  poles: [16]
  fourier_modes: []
  laplace: published
  product_gate: false
train:
  epochs: 150
  symmetries: [negate]
  unit_axes: false
