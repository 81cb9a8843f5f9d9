model:
  width: 8
train:
  epochs: 150
  weight_decay: 0.05
