# config.py explains each key.
scales:
  smoke:
    targets: [normal]
    gradients: 10_000
  default:
    targets: [warped, periodic, normal, hook, well, ring]
    gradients: 50_000
  paper:
    targets: [warped, periodic, dimer, normal, hook, well, ring, chain, dense_dimer, sickle, holes, followers, ridge]
    gradients: 1_000_000
