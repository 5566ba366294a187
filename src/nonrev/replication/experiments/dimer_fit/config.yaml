# What holds at every scale. config.py explains each key.
# Two other widths in the fitted box, and the values of a later study of a denser solvent.
systems: [[12, 0.35, 1], [12, 0.7, 1], [4.78, 0.35, 2]]
alphas: [0, 10]
dt: 1.0e-5

scales:
  smoke:
    systems: [[12, 0.35, 1]]
    steps: 50_000
    burn_in: 10_000
    chains: 16
  default:
    steps: 2_000_000
    burn_in: 200_000
    chains: 16
  paper:
    steps: 8_000_000
    burn_in: 500_000
    chains: 48
