# What holds at every scale. config.py explains each key.
w: 0.5
dt: 5.0e-4

scales:
  smoke:
    steps: 20_000
    chains: 16
  default:
    steps: 500_000
    chains: 32
  paper:
    steps: 4_000_000
    chains: 96
