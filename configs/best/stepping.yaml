# For a model that steps in time.
model:
  width: 16
  hidden: 32
  padding: [0.125] # which a periodic axis never gets
train:
  conserve: [auto]
