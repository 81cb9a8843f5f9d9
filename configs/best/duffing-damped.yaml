train:
  epochs: 70
  symmetries: [negate]
