# What holds at every scale. config.py explains each key.
alphas: [1, 2, 5]
gradients: 1_000_000
mala_dt: 0.3
cost_alpha: 2
multistep_dt: 0.03

scales:
  smoke:
    heights: [2, 8]
    alphas: [2]
    gradients: 100_000
    chains: 16
  default:
    heights: [1, 2, 4, 8, 12, 16]
    chains: 32
  paper:
    heights: [1, 2, 4, 6, 8, 10, 12, 14, 16]
    chains: 256
