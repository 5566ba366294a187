# What holds at every scale. config.py explains each key.
design_alpha: 4

scales:
  smoke:
    targets: [well]
    alphas: [0, 1]
  default:
    targets: [warped, periodic, well]
    alphas: [0, 2, 10]
  paper:
    targets: [warped, periodic, well]
    alphas: [0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10]
