model:
  layers: 6
  poles: [1]
train:
  epochs: 70
  symmetries: [negate]
