# Every setting, with the value it has when training on your own arrays.
# A benchmark's preset lists only what it changes.

version: 2 # of this format
problem: "" # a benchmark, such as darcy or duffing; empty for your own arrays
preset: paper # or best, which is the default for your own arrays unless they are pairs of fields on two axes
seed: 0 # of the initial weights and the order of batches
device: auto # auto, cpu, cuda or cuda:N
threads: 0 # 0 is OMP_NUM_THREADS, or else one per core
precision: float32 # or float64
tf32: false # let a GPU round the inputs of float32 products to ten bits
kernels: auto # the fastest that can run; or portable, avx512, avx2, plain
log: text # or json; on a terminal, text comes with a progress bar

model: # a list has an entry for each grid axis; one whose entries are all equal suits any grid
  kind: wlno # wlno, lno or fno
  width: 32 # channels inside the blocks
  layers: 4
  hidden: 128 # units of the projection's hidden layer
  head: sine # their activation; or tanh
  coordinates: auto # each point's position is added to its inputs; or none
  poles: [4, 4] # per axis and pair of channels; recurrent ones are per axis and channel
  # Low modes with free steady-state weights, per axis. 0 is as many as the grid holds,
  # up to 32, 12 or 6 in one, two or three axes. With [] the steady state follows the poles,
  # and FNO takes 0.
  fourier_modes: [0, 0]
  # The rest of this section goes past the paper.
  # published, as the LNO authors compute it; exact; recurrent; or none. FNO never has this
  # layer, and LNO takes none as published.
  laplace: published
  time: causal # recurrent poles run forwards only along t, and nothing else mixes times; or open
  norm: auto # instance or none; auto is instance, but none in FNO and with recurrent poles
  product_gate: false # multiply a block's branches by a linear function of its input
  residual: false # add a block's input to its output
  # The share of each axis that is added at its far end. With data.periodic it is 0.125
  # unless you say otherwise, and a periodic axis never gets any.
  padding: [0, 0]
  wavelet:
    family: haar # or db2 to db10
    levels: [1, 1] # the times that each axis is halved; with 0 for all there are no wavelets
    boundary: zero # or periodic, symmetric; for the axes that do not wrap round
    kernel: [1, 1] # the odd sides of a filter over each subband
    mix_subbands: false # one matrix over all subbands of a level
    learn_filters: false
    gate_shift: 0 # added to the gate's initial value, -2

train:
  epochs: 100
  batch_size: 20
  learning_rate: 0.005
  weight_decay: 0.00001
  optimiser: adam # adds the decay to the gradient; adamw and soap shrink the weights instead
  clip_norm: 0 # if not 0, the most that the gradient's norm may be
  h1: 0 # the share of the loss that is relative H1; the rest is relative L2
  squared: false # square each sample's error, so that the hardest weigh most
  residual_weight: 0 # darcy and burgers: the weight of the equation's residual in the loss
  # Changes of input and target that keep a pair true, drawn anew each epoch: flip_N,
  # odd_flip_N (with a change of sign) or shift_N along axis N; transpose, which swaps
  # axes 1 and 2, transpose_13 or transpose_23; negate.
  symmetries: []
  schedule: cosine # cosine, after a linear warm-up; or step
  warmup: 0.05 # cosine: the share of all steps
  step_epochs: 100 # step: multiply the rate by step_factor this often
  step_factor: 0.5
  normalise_input: channel # none; channel: one mean and deviation each; point: one per grid point
  normalise_target: channel
  # Let the Laplace layer see each axis as [0, 1], so that your units do not matter.
  unit_axes: true
  checkpoint_seconds: 60 # 0 saves after every step
  peer_seconds: 300 # with several processes: how long a step waits for a silent one
  # If a few targets are far weaker than the rest, or zero, let no norm in the loss fall
  # below a quarter of the median.
  limit_weak_samples: true
  init: "" # a run folder or model file whose weights and normalisers to start from
  # The rest of this section is for a model that steps in time.
  unroll: 1 # the steps of a training example; the gradient goes through all of them
  noise: 0 # added to the states that an example starts from, in typical changes over one step
  conserve: [] # the fields of the state whose mean a step keeps; all; or auto, for those that keep it in training

data:
  files: [] # names or patterns; without any, a benchmark is generated
  input: [] # names of arrays, or patterns such as "*/u"; each adds channels
  target: []
  state: [] # in place of target: the fields that evolve, for a model that steps in time
  frame_stride: 0 # keep every n-th frame of the state; 0 is every one, or as a trained model needs
  layout: [] # such as nxy, xyn or nctx; needed only where names and shapes leave doubt
  target_layout: [] # by default, the same as layout
  axes: [] # an array of coordinates for each axis; by default the file's own, or [0, 1]
  periodic: [] # the axes that wrap round
  stride: [] # keep every n-th point
  given_frames: 0 # the first frames of an array that is both input and target, or the frames that a step sees; 0 means 1
  mask: "" # an array that is 0 in the cells to leave out
  missing: refuse # a NaN that its file does not declare, and that not all samples have; or mask
  by_shape: false # ignore the files' dimension names and coordinates
  test_files: []
  test_input: [] # by default, the same names as input and target
  test_target: []
  # Samples per split. 0 is the benchmark's number; for your arrays it is the last
  # tenth for test, the tenth before it for validation, and the rest for training.
  # With a state they count trajectories, and of one long record they count points in time.
  train: 0
  validation: 0
  test: 0
  window: 0 # one long record: the points of a training window; 0 is up to 1024
  warm_up: 0 # how many of them are not scored; 0 is a quarter of your window, or else up to 256
  horizon: 0 # the steps of each rollout in validation and test; 0 is up to 100
  samples: 0 # if not 0, a cap on each split
  shuffle: false # shuffle your samples before splitting them
  seed: 0 # of generated data and of that shuffle
  zero_first_frame: false # burgers: zero the target at t = 0
  cache: "" # folder for generated data and scratch files; by default, wlno in the user's cache folder
  memory_mib: 0 # what samples may take, beyond which they are streamed; 0 is what the machine has
