# The paper's parameters. docs/config.md explains each key.
alphas: [1, 2, 5, 10, 25]
dts:
  [1.0e-5, 2.0e-5, 5.0e-5, 1.0e-4, 2.0e-4, 5.0e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1]
gradients: 6_000_000
b: 0.05
linear: [0, 1, 1]
J:
  - [0, 0.4082482904638631, 0.4082482904638631] # 1/sqrt(6)
  - [-0.4082482904638631, 0, 0.4082482904638631]
  - [-0.4082482904638631, -0.4082482904638631, 0]

scales:
  smoke:
    alphas: [5, 25]
    dts: [1.0e-4, 0.001, 0.01, 0.1, 1]
    gradients: 120_000
    chains: 32
    fine_points: 2
    confirm_chains: 64
  default:
    chains: 64
    fine_points: 6
    confirm_chains: 512
  paper:
    chains: 256
    fine_points: 8
    confirm_chains: 2048
