train:
  epochs: 70
