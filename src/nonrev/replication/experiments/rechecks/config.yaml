# What holds at every scale. config.py explains each key.
steps: 1_000_000
dt_at_5: 0.0292
dt_at_10: 0.00926
counted_chains: 64
splitting_alphas: [15, 17, 20]
periodic_alphas: [2, 4, 6, 8, 10]

scales:
  smoke:
    steps: 20_000
    chains: 32
    counted_chains: 16
  default:
    chains: 512
  paper:
    chains: 8192
