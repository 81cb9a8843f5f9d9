# What `-preset best` changes for every problem, and for your own arrays.
# docs/results.md says what each setting buys.
model:
  hidden: 64
  laplace: none
  norm: none
  wavelet:
    levels: [3, 3]
    kernel: [3, 3]
    gate_shift: 2
train:
  batch_size: 10
  learning_rate: 0.01
  optimiser: adamw
  weight_decay: 0.01
  h1: 0.5
